"""Run the examples of a page of the manual, and compare what they print with what the page shows.

Usage: pages.py [--record] PAGE..., with the Python of target/venv. It shows every difference, and
with --record also writes it into the page.

The blocks of a page run in order, in one temporary folder that has a copy of `examples/`:

- In `console`, each line after `$ ` runs in a terminal. One that ends in `&` runs until the page ends.
- `pycon` is a session of Python's.
- A block whose first line is a comment with a file's name, such as `# app.py`, is saved as that file.

The host https://example.org and port 8000 stand for servers on the loopback address.
"""

from __future__ import annotations

import code
import contextlib
import difflib
import io
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
PROGRAMS = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "debug"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


class Reader:
    """Someone who types in each example."""

    def __init__(self, host: str, port: int, ending: contextlib.ExitStack) -> None:
        self._stand_ins = {"https://example.org": host, "127.0.0.1:8000": f"127.0.0.1:{port}"}
        self._ending, self._python = ending, code.InteractiveConsole()
        path = os.pathsep.join([str(PROGRAMS), str(Path(sys.executable).parent), os.defpath])
        self._variables = os.environ | {"PATH": path, "COLUMNS": "100", "TERM": "dumb"}

    def _typed(self, line: str) -> str:
        for shown, real in self._stand_ins.items():
            line = line.replace(shown, real)
        return line

    def _shown(self, text: str) -> str:
        for shown, real in self._stand_ins.items():
            text = text.replace(real, shown)
        return "".join(f"{line.rstrip()}\n" for line in text.splitlines())

    def command(self, line: str) -> str:
        if line.endswith("&"):
            words = ["bash", "-c", f"exec {self._typed(line[:-1])}"]
            server = subprocess.Popen(words, env=self._variables, stderr=subprocess.DEVNULL)
            self._ending.enter_context(server)
            self._ending.callback(server.send_signal, signal.SIGTERM)
            return ""
        ours, theirs = pty.openpty()
        words, seen = ["bash", "-o", "pipefail", "-c", self._typed(line)], b""
        with subprocess.Popen(
            words, env=self._variables, stdin=subprocess.DEVNULL, stdout=theirs, stderr=theirs
        ) as process:
            os.close(theirs)
            # Linux ends a terminal's output with an error.
            with open(ours, "rb", 0) as terminal, contextlib.suppress(OSError):
                while more := terminal.read(1 << 16):
                    seen += more
        status = f"[exit status {process.returncode}]\n" if process.returncode else ""
        return self._shown(seen.decode()) + status

    def statement(self, line: str) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(out):
            self._python.push(self._typed(line))
        return self._shown(out.getvalue())

    def lines(self, language: str, text: str) -> Iterator[str]:
        """Give the lines of a block, with the output that they have now."""
        if language == "console":
            for line in re.findall(r"^\$ ((?:.*\\\n)*.*)", text, re.MULTILINE):
                yield f"$ {line}\n{self.command(line)}"
        elif language == "pycon":
            for prompt, line in re.findall(r"^(>>>|\.\.\.) (.*)", text, re.MULTILINE):
                yield f"{prompt} {line}\n{self.statement(line)}"
        else:
            if name := re.match(r"# (\w+\.\w+)\n", text):
                Path(name[1]).write_text(text)
            yield text


def rerun(page: str) -> str:
    """Give a page with the output that its examples have now."""
    sys.path.append(str(ROOT / "tools/python/tests"))
    from servers import Faulty, free_port

    with contextlib.ExitStack() as ending:
        folder = Path(ending.enter_context(tempfile.TemporaryDirectory()))
        shutil.copytree(ROOT / "examples", folder / "examples")
        ending.enter_context(contextlib.chdir(folder))
        reader = Reader(ending.enter_context(Faulty(folder / "site")).url, free_port(), ending)
        return BLOCK.sub(
            lambda block: f"```{block[1]}\n{''.join(reader.lines(block[1], block[2]))}```", page
        )


def main(*words: str) -> int:
    is_changed = False
    for path in [Path(word).resolve() for word in words if word != "--record"]:
        shown = path.read_text()
        now = rerun(shown)
        sys.stdout.writelines(
            difflib.unified_diff(shown.splitlines(True), now.splitlines(True), path.name)
        )
        if "--record" in words:
            path.write_text(now)
        is_changed |= now != shown
    return int(is_changed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
