"""Compare what Rust, C, Python and the command make public with the listings beside this file.

Run it after tools/test.sh, with the Python of target/venv. With --add it lists what is new.
Nothing removes a line, since a released name stays. The listings of each release are never edited, so
a name of a release is missed even if its line is taken out of the current listing.
"""

import importlib
import inspect
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")


# Classes may stop deriving from these.
INCIDENTAL_BASE = re.compile(r"_|ABC$|Generic$|ReprHTMLMixin$")


def output(*command: str | Path, **variables: str) -> str:
    return subprocess.check_output(command, cwd=ROOT, env=os.environ | variables, text=True)


def rust() -> Iterator[str]:
    # rustdoc's JSON is not yet stable.
    options, lines = ["-Zunstable-options", "--output-format=json"], ""
    for crate in ["nearfile", "nearfile-http", "nearfile-tables"]:
        name = crate.replace("-", "_")
        output("cargo", "rustdoc", "-q", "-p", crate, "--", *options, RUSTC_BOOTSTRAP=name)
        lines += output("cargo", "run", "-q", "-p", "nearfile-surface", TARGET / f"doc/{name}.json")
    # These follow from private fields, and no caller should rely on them.
    incidental = re.compile(
        r"\b(Freeze|UnsafeUnpin|RefUnwindSafe|UnwindSafe|StructuralPartialEq)\b"
    )
    for line in lines.splitlines():
        if not incidental.search(line) and not re.match(r"impl(<.*?>)? !", line):
            yield re.sub(r"\b(nearfile|(core|alloc|std)(::[a-z_]+)+)::", "", line)


def c() -> Iterator[str]:
    header = (ROOT / "tools/c/include/nearfile.h").read_text()
    header = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    yield from re.findall(r"#define NEARFILE_\w+ \S+|NEARFILE_\w+ = \d+", header)
    for call in re.findall(r"^[\w ]+\*?nearfile_\w+\([^)]*\)", header, re.MULTILINE):
        yield " ".join(call.split())
    for body, name in re.findall(r"struct \{(.*?)\} (\w+)", header, re.DOTALL):
        for place, field in enumerate(body.split(";")[:-1]):
            yield f"{name} field {place}: {field.strip()}"


def describe(name: str, item: Any) -> Iterator[str]:
    """Give a line for the name and for each parameter, so that adding one changes no other."""
    yield name
    if inspect.isclass(item):
        bases = [base.__name__ for base in item.__mro__[1:-1]]
        yield from (f"{name} is {base}" for base in bases if not INCIDENTAL_BASE.match(base))
        for owner in item.__mro__:
            if owner.__module__.startswith("nearfile"):
                for member in {*vars(owner), *vars(owner).get("__annotations__", ())}:
                    value = getattr(item, member, None)
                    is_open = member == "__init__" and item.__name__.endswith(
                        ("Tree", "Collection", "Transformer", "Adapter")
                    )
                    if is_open or not member.startswith("_"):
                        yield from describe(f"{name}.{member}", value)
    elif inspect.isfunction(item) or inspect.ismethod(item):
        for place, parameter in enumerate(inspect.signature(item).parameters.values()):
            where = "" if parameter.kind == parameter.KEYWORD_ONLY else f"{place}: "
            if parameter.name != "self":
                yield f"{name}({where}{parameter.replace(annotation=parameter.empty)})"


def python() -> Iterator[str]:
    for module in map(
        importlib.import_module,
        ["nearfile", "nearfile.dask", "nearfile.sklearn", "nearfile.xarray"],
    ):
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))


def cli() -> Iterator[str]:
    nearfile = TARGET / "debug/nearfile"
    commands = output(nearfile, "-h").split("Commands:")[1].split("\n\n")[0]
    for command in set(re.findall(r"^  (\w+)", commands, re.MULTILINE)) - {"help"}:
        yield command
        flag = ""
        for line in output(nearfile, command, "-h", COLUMNS="9999").splitlines():
            if found := re.match(r" {2,6}((?:-\w, )?--[\w-]+|-\w|[<\[]\w+[>\]])", line):
                flag = found[1]
                yield f"{command} {flag}"
            for values in re.findall(r"\[possible values: (.*?)\]", line):
                yield from (f"{command} {flag} {value}" for value in values.split(", "))
    for command in [
        *("knn --at 0,0", "range --at 0,0 --radius 0", "range --at 0,0 --radius 0 --count"),
        *("box --min 0,0 --max 0,0", "box --min 0,0 --max 0,0 --count", "find --at 0,0"),
        *("graph -k 1", "pairs --radius 0", "pairs --radius 0 --count", "dump", "dump --nodes"),
    ]:
        rows = output(nearfile, *command.split(), "format-spec/samples/kd-deep.near")
        yield f"{command} gives {rows.splitlines()[0]}"
    facts = output(nearfile, "inspect", "format-spec/samples/collection", "--format", "json")
    yield from (f"inspect gives {key}" for key in re.findall(r'"(\w+)":', facts))


def main() -> int:
    faults = []
    for surface in [rust, c, python, cli]:
        path = HERE / f"{surface.__name__}.txt"
        listed, found = set(path.read_text().splitlines()), set(surface())
        if "--add" in sys.argv:
            listed |= found
            path.write_text("".join(f"{line}\n" for line in sorted(listed)))
        released = {
            line
            for listing in HERE.glob(f"release-*/{path.name}")
            for line in listing.read_text().splitlines()
        }
        # An argument that gains a default can still be given as before.
        held = found | {re.sub(r"=.*\)$", ")", line) for line in found if surface is python}
        faults += [
            f"{path.name}: released, but gone or changed: {line}"
            for line in sorted(released - held)
        ]
        faults += [
            f"{path.name}: gone or changed: {line}" for line in sorted(listed - released - held)
        ]
        faults += [
            f"{path.name}: new, so run with --add: {line}" for line in sorted(found - listed)
        ]
    print("\n".join(faults) or "the public surface is as listed")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
