"""Run the cases in cases/, and compare each result with what a release gave.

A line that begins `$ ` is a command for Bash, and one that begins `>>> ` is Python. The indented
lines below it are its result. The cases of one file run in order, in a temporary directory of their
own. README.md says what is recorded, and when a recorded line may change.
"""

import argparse
import ast
import contextlib
import dataclasses
import datetime
import difflib
import hashlib
import json
import os
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import dask
import dask.array as da
import dask.dataframe as dd
import geopandas as gp
import laspy
import nearfile
import nearfile.dask
import numpy as np
import pandas as pd
import plyfile
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse
import shapely

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]

INDENT = "    "
CASE = re.compile(rf"^(\$|>>>) (.+)\n((?:{INDENT}.*\n)*)", re.MULTILINE)

# A result with more lines than this is recorded as their number and a digest.
MOST_LINES = 60

# `sorted` keeps the header first, for rows whose order is not promised.
SHELL_PRELUDE = """
set -o pipefail
sorted() { IFS= read -r header && printf '%s\\n' "$header" && sort -n; }
digest() { tee .digested | wc -l | tr -d ' ' && cksum <.digested; }
nonempty() { test "$(wc -c)" -gt 0; }
"""

# An exception of a class that is added later counts as the class that it derives from.
RELEASED_ERRORS = {"BadFileError", "DamagedError", "LockedError", "UnsupportedError"}


class Lines(list[str]):
    """A result that a helper has already spelled."""


def show(value: Any) -> str:
    """Spell a value with its type and shape, without the `repr` of NumPy, pandas or SciPy."""
    if isinstance(value, np.ndarray):
        mask = "masked " if np.ma.isMaskedArray(value) else ""
        kind = value.dtype.descr if value.dtype.names else value.dtype.name
        return f"{mask}{kind}{list(value.shape)} {show(value.tolist())}"
    if isinstance(value, np.generic):
        return f"{value.dtype.name} {value.item()!r}"
    if scipy.sparse.issparse(value):
        entries = value.tocoo()
        cells = zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)
        return f"{value.format} {value.dtype.name}{list(value.shape)} {sorted(cells)}"
    if isinstance(value, set):
        return f"set {show(sorted(value))}"
    if isinstance(value, list):
        return f"[{', '.join(map(show, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(show, value))})"
    return repr(value)


def outline(value: Any) -> Iterator[str]:
    """Give a line for each named part of a value, or else one for the whole."""
    if isinstance(value, Lines):
        yield from value
        return
    if isinstance(value, pd.DataFrame):
        parts = {name: value[name].to_numpy() for name in value.columns}
    elif isinstance(value, nearfile.Neighbors | nearfile.Passed):
        parts = value._asdict()
    elif dataclasses.is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif type(value) is dict and value:
        parts = value
    else:
        yield show(value)
        return
    for name, part in parts.items():
        yield from (f"{name}: {line}" for line in outline(part))


def parquet(path: str) -> dict[str, Any]:
    """Decode a Parquet file into its GeoParquet metadata, and each column's type and values."""
    table = pq.read_table(path)
    geo = json.loads((table.schema.metadata or {}).get(b"geo", "null"))
    columns = {
        f"{field.name} ({field.type}{'' if field.nullable else ', required'})": [
            cell.hex() if isinstance(cell, bytes) else cell for cell in column.to_pylist()
        ]
        for field, column in zip(table.schema, table.columns, strict=True)
    }
    return {"geo metadata": json.dumps(geo, sort_keys=True), **columns}


def cells(values: Iterable[Any]) -> str:
    """Spell a column's values, without the `repr` of any library's times, nulls or geometries."""

    def plain(cell: Any) -> Any:
        if isinstance(cell, bytes):
            return cell.hex()
        if isinstance(cell, np.ndarray | np.generic):
            return cell.tolist()
        if cell is pd.NA or cell is pd.NaT:
            return None
        return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)

    return json.dumps(list(values), default=plain, ensure_ascii=False)


def frame(table: Any) -> Lines:
    """Give a table's kind, any index and reference system, and each column's type and values."""
    lines = [f"{type(table).__module__.partition('.')[0]} {type(table).__name__}"]
    if isinstance(table, pd.DataFrame):
        lines.append(f"index {table.index.name}: {cells(table.index)}")
        if isinstance(table, gp.GeoDataFrame):
            lines.append(f"system: {table.crs and table.crs.to_authority()}")
        columns = [(name, column.dtype, column.tolist()) for name, column in table.items()]
    elif isinstance(table, pl.DataFrame):
        columns = [(column.name, column.dtype, column.to_list()) for column in table]
    else:
        whole = pa.table(table)
        columns = [
            (field.name, field.type, column.to_pylist())
            for field, column in zip(whole.schema, whole.columns, strict=True)
        ]
    return Lines(lines + [f"{name} ({kind}): {cells(values)}" for name, kind, values in columns])


def columnar(path: str) -> Lines:
    """Decode Parquet or Arrow as `frame` does, with the code of any system that GeoPandas finds."""
    is_parquet = path.endswith(".parquet")
    table = pq.read_table(path) if is_parquet else pa.ipc.open_file(path).read_all()
    lines = frame(table)[1:]
    if b"geo" in (table.schema.metadata or {}):
        crs = (gp.read_parquet if is_parquet else gp.read_feather)(path).crs
        lines.append(f"system: {crs and crs.to_authority()}")
    return Lines(lines)


def las(path: str, fields: str) -> Lines:
    """Decode the coordinates and some other fields of LAS or LAZ."""
    points = laspy.read(path)
    return Lines(
        f"{name}: {cells(np.asarray(points[name]).round(9))}" for name in f"x y z {fields}".split()
    )


def ply(path: str) -> dict[str, Any]:
    """Decode the properties of the vertices of PLY."""
    vertices = plyfile.PlyData.read(path, mmap=False)["vertex"].data
    return {name: vertices[name] for name in vertices.dtype.names}


def warned(call: Callable[[], object]) -> bool:
    """Say whether a call gives a note about its input."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        call()
    return any(issubclass(note.category, nearfile.InputWarning) for note in notes)


def svg(path: str) -> list[tuple[str, int]]:
    """Count the elements of a picture by kind."""
    kinds = Counter(element.tag.rpartition("}")[2] for element in ElementTree.parse(path).iter())
    return sorted(kinds.items())


def pick(facts: dict[str, Any], keys: str) -> dict[str, Any]:
    """Keep the named entries of a description to which later releases may add others."""
    return {key: facts[key] for key in keys.split()}


def sorted_pairs(pairs: Any) -> Any:
    """Put pairs in order of their ids, since they come in no promised order."""
    order = np.lexsort(pairs.ids.T[::-1])
    return dataclasses.replace(pairs, ids=pairs.ids[order], distances=pairs.distances[order])


def run_python(source: str, names: dict[str, Any]) -> tuple[list[str], str]:
    """Run statements, and give the value of the last one and the message of any exception."""
    module = ast.parse(source)
    last = module.body[-1]
    shown: ast.expr = ast.Constant(None, lineno=1, col_offset=0)
    if isinstance(last, ast.Expr):
        module.body, shown = module.body[:-1], last.value
    try:
        exec(compile(module, "<case>", "exec"), names)  # noqa: S102 - The cases are code.
        value = eval(compile(ast.Expression(shown), "<case>", "eval"), names)
    except Exception as error:  # noqa: BLE001 - Any exception is a result.
        kind = next(
            base.__name__
            for base in type(error).__mro__
            if base.__module__ == "builtins" or base.__name__ in RELEASED_ERRORS
        )
        return [f"[raises {kind}]"], str(error)
    return ([] if value is None else list(outline(value))), ""


def run_shell(source: str, commands: Path) -> tuple[list[str], str]:
    """Run a command, and give its output or its failing status, and its standard error."""
    try:
        ended = subprocess.run(
            ["bash", "-c", SHELL_PRELUDE + source],
            env={"PATH": f"{commands}{os.pathsep}{os.environ['PATH']}", "LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=60,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return ["[did not end]"], ""
    notes = ended.stderr.decode(errors="replace")
    if ended.returncode:
        return [f"[exit {ended.returncode}]"], notes
    *lines, unfinished = ended.stdout.decode(errors="backslashreplace").split("\n")
    return lines + ([unfinished, "[no final newline]"] if unfinished else []), notes


def as_recorded(lines: list[str]) -> str:
    """Indent a result, and make visible whatever an editor might hide or strip."""
    if len(lines) > MOST_LINES:
        digest = hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]
        lines = [lines[0], f"[{len(lines)} lines, SHA-256 {digest}]"]
    text = ""
    for line in lines:
        line = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: f"<{ord(found[0]):02x}>", line)
        text += f"{INDENT}{line}{'' if line and not line.endswith(' ') else '<end>'}\n"
    return text


@contextlib.contextmanager
def workspace(command: Path) -> Iterator[Path]:
    """Enter a copy of the files that cases read, and give a directory that holds `nearfile`."""
    with tempfile.TemporaryDirectory() as directory:
        work, commands = Path(directory, "work"), Path(directory, "bin")
        shutil.copytree(HERE / "inputs", work)
        shutil.copytree(HERE / "written", work, dirs_exist_ok=True)
        shutil.copytree(ROOT / "format-spec/samples", work / "samples")
        commands.mkdir()
        (commands / "nearfile").symlink_to(command)
        with contextlib.chdir(work):
            yield commands


def check(path: Path, command: Path, record: bool) -> list[bool]:
    """Run one file of cases, print those that differ, and say of each whether it passed."""
    text = path.read_text(encoding="utf-8")
    for line in CASE.sub("", text).splitlines():
        if line and not line.startswith("#"):
            sys.exit(f"{path}: this line is neither a case, a result nor a comment: {line}")
    names: dict[str, Any] = {"np": np, "pd": pd, "da": da, "dd": dd, "gp": gp, "pa": pa, "pl": pl}
    helpers = (columnar, frame, las, parquet, pick, ply, sorted_pairs, svg, warned)
    for item in (json, nearfile, pickle, shapely, *helpers):
        names[item.__name__] = item
    outcomes: list[bool] = []

    def rerun(case: re.Match[str]) -> str:
        prompt, source, recorded = case.groups()
        lines, notes = run_shell(source, commands) if prompt == "$" else run_python(source, names)
        result = as_recorded(lines)
        outcomes.append(record or result == recorded)
        if result != recorded:
            number = text.count("\n", 0, case.start()) + 1
            print(f"{path.relative_to(ROOT)}:{number}: {prompt} {source}")
            old, new = recorded.splitlines(), result.splitlines()
            print(*difflib.unified_diff(old, new, "recorded", "now", lineterm=""), sep="\n")
            print(*(f"It also said: {note}\n" for note in notes.splitlines()), sep="")
        return f"{prompt} {source}\n{result}"

    with workspace(command) as commands:
        rewritten = CASE.sub(rerun, text)
    if record:
        path.write_text(rewritten, encoding="utf-8")
    return outcomes


def main() -> int:
    built = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "debug/nearfile"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", nargs="?", type=Path, default=built, help="the nearfile to run")
    parser.add_argument("--record", action="store_true", help="write the results into the cases")
    arguments = parser.parse_args()
    command = arguments.command.resolve()
    if not command.is_file():
        parser.error(f"there is no command at {command}; run `cargo build`, or give its path")

    # Warnings are Python's notes, and their wording may change.
    warnings.simplefilter("ignore")
    dask.config.set(scheduler="synchronous")
    outcomes = []
    for path in sorted(HERE.glob("cases/*.txt")):
        outcomes += check(path, command, arguments.record)
    print(f"{outcomes.count(True)} passed, {outcomes.count(False)} failed")
    return 0 if outcomes and all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
