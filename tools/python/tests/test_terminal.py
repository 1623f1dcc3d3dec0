"""The command in a terminal's window, and as the Python package holds it."""

import fcntl
import os
import pty
import re
import signal
import struct
import subprocess
import sys
import termios
import unicodedata
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from conftest import COMMAND

EXAMPLES = Path(__file__).parents[3] / "examples"
PARIS = "--lat 48.8584 --lon 2.2945"
PACKAGED = [sys.executable, "-m", "nearfile"]


@contextmanager
def in_window(line, width=80, **streams):
    """Start the command with a terminal for its output, and give it and that terminal."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, width, 0, 0))
    env = {name: value for name, value in os.environ.items() if name != "COLUMNS"} | {
        "TERM": "xterm"
    }
    streams = {"stdin": subprocess.DEVNULL, "stdout": theirs, "stderr": theirs} | streams
    with subprocess.Popen([COMMAND, *line.split()], env=env, **streams) as process:
        os.close(theirs)
        try:
            yield process, ours
        finally:
            process.kill()
            os.close(ours)


def read(terminal, until=None):
    seen = b""
    with suppress(OSError):
        while (until is None or until not in seen) and (more := os.read(terminal, 1 << 16)):
            seen += more
    return seen.decode()


def screen(line, width):
    """Give the rows that a command shows, and its notes."""
    with in_window(line, width, stderr=subprocess.PIPE) as (process, terminal):
        return read(terminal).splitlines(), process.stderr.read().decode()


def width_of(text):
    return sum(1 + (unicodedata.east_asian_width(character) == "W") for character in text)


def test_distances_are_rounded_with_their_unit_only_in_a_window(command):
    line = f"knn {EXAMPLES}/cities.csv {PARIS} -k 300 --select name,distance"
    rows, _ = screen(line, 80)
    exact = [float(row.rpartition(",")[2]) for row in command(line).stdout.splitlines()[1:]]
    for row, metres in zip(rows[1:], exact, strict=True):
        number, unit = row.split()[-2:]
        assert float(number) * {"m": 1, "km": 1000}[unit] == pytest.approx(metres, rel=6e-4)
        assert len(number) == 5
    assert repr(exact[0]) in command(f"{line} --format table").stdout

    Path("a.csv").write_text("x,y,distance\n0,0,0.123456789\n")
    Path("b.csv").write_text("x,y\n1,1\n")
    joined = "join a.csv b.csv --select distance,distance_right"
    assert screen(joined, 80)[0][1].split() == ["0.123456789", "1.414"]
    assert screen(f"{joined} --crs EPSG:2263", 80)[0][1].endswith("1.414 ft")


@pytest.mark.parametrize("width", [30, 50, 80, 400])
def test_a_table_fits_its_window_and_says_what_it_leaves_out(command, width):
    Path("a.csv").write_text(
        f"name,lat,lon,notes\n{'東京' * 30},35.68,139.69,{'word ' * 30}\nB,1,2,\n"
    )
    line = f"join a.csv {EXAMPLES}/cities.csv"
    rows, notes = screen(line, width)
    assert len(rows) == 3 and max(map(width_of, rows)) <= width
    hidden = re.findall(r'"(\w+)"', "".join(re.findall("no room for (.*);", notes)))
    assert sorted(rows[0].split() + hidden) == sorted(command(line).stdout.split()[0].split(","))
    assert {"name", "distance"} | ({"name_right"} if width > 30 else set()) <= set(rows[0].split())
    assert ("…" in rows[1]) == bool(hidden) == (width < 400)


def test_a_long_command_shows_that_it_works_and_erases_that_before_its_results(command):
    with in_window("pairs - --radius 2 --count", stdin=subprocess.PIPE) as (process, terminal):
        assert "reading" in read(terminal, until=b"reading")
        process.stdin.write(b"x,y\n0,0\n1,1\n")
        process.stdin.close()
        assert read(terminal).rpartition("\x1b[2K")[2].split() == ["count", "1"]


def test_progress_goes_on_beside_a_file_and_ends_when_a_pipe_gets_results(command):
    line, rows = f"knn {EXAMPLES}/landmarks.csv --queries -", b"lat,lon\n1,2\n"
    pipes = {"stdin": subprocess.PIPE, "bufsize": 0}
    with open("a.csv", "wb") as file, in_window(line, stdout=file, **pipes) as (process, terminal):
        process.stdin.write(rows)
        while not os.path.getsize("a.csv"):
            read(terminal, until=b"answering")
        termios.tcflush(terminal, termios.TCIFLUSH)
        assert "answering" in read(terminal, until=b"answering")
    with in_window(line, stdout=subprocess.PIPE, **pipes) as (process, terminal):
        read(terminal, until=b"answering")
        process.stdin.write(rows)
        process.stdout.readline()
        process.kill()
        assert read(terminal).endswith("\x1b[2K")


def test_the_package_holds_the_same_command(command):
    for line in [
        f"knn {EXAMPLES}/cities.csv {PARIS} -k 3",
        "--version",
        "knn",
        "verify absent.near",
    ]:
        ours, theirs = (
            subprocess.run([*program, *line.split()], capture_output=True, check=False)
            for program in (PACKAGED, [COMMAND])
        )
        assert vars(ours) | {"args": None} == vars(theirs) | {"args": None}
    name = os.fsdecode(b"\xff.near")
    subprocess.run([*PACKAGED, "build", EXAMPLES / "landmarks.csv", "-o", name], check=True)
    assert os.listdir() == [name]


def test_the_packaged_command_stops_at_ctrl_c(command):
    def default():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    words = [*PACKAGED, "view", EXAMPLES / "landmarks.csv", "--no-open"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, preexec_fn=default) as process:  # noqa: PLW1509
        assert process.stdout.readline().startswith(b"http://127.0.0.1")
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT
