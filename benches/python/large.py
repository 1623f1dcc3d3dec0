"""Measure builds past memory, cold queries, starting up, sharing and streaming. Linux only.

Usage: large.py NEARFILE FIRST_ANSWER [PART...], where the first two are release binaries and the
parts are build, start and stream. It needs 26 GB free in the current directory.
"""

import ctypes
import mmap
import os
import pickle
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree
from timing import alternate, row, run, table

RNG = np.random.default_rng(1)
NEARFILE, FIRST_ANSWER = (Path(argument).resolve() for argument in sys.argv[1:3])


def uniform(path: Path, count: int) -> Path:
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (count, 3)}
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(count // 100_000):
            file.write(RNG.random((100_000, 3)).tobytes())
        file.flush()
        os.fsync(file.fileno())
    return path


def megabytes(pid: int, field: str) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def watch(*words: object) -> tuple[float, float]:
    """Give the seconds that nearfile takes, and its peak resident megabytes."""
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen([NEARFILE, *map(str, words)], stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            time.sleep(0.02)
            peak = max(peak, megabytes(process.pid, "VmHWM"))
    if process.returncode:
        raise RuntimeError(f"{words} failed")
    return time.perf_counter() - start, peak


def resident_pages(path: Path) -> int:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as view:
        flags, address = (
            np.zeros(len(view) // 4096, np.uint8),
            np.frombuffer(view, np.uint8).ctypes.data,
        )
        if ctypes.CDLL(None).mincore(
            ctypes.c_void_p(address), ctypes.c_size_t(len(view)), flags.ctypes
        ):
            raise OSError("mincore failed")
    return int((flags & 1).sum())


def cold_pages(path: Path) -> int:
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    if resident_pages(path):
        raise RuntimeError("the file could not be evicted")
    run(NEARFILE, "knn", path, "--at", ",".join(map(str, RNG.random(3))), "-k", 10)
    return resident_pages(path)


def build(folder: Path) -> None:
    if shutil.disk_usage(folder).free < 26e9:
        raise RuntimeError("there is not enough room on the disk")
    index = folder / "large.near"
    held, _ = watch("build", uniform(folder / "points.npy", 20_000_000), "-o", index)
    spilled, peak = watch(
        "build", uniform(folder / "points.npy", 200_000_000), "--memory", "512M", "-o", index
    )
    row("200M points with `--memory 512M`: peak resident memory", f"{peak:.0f} MB")
    row(
        "its time for each point, over that of 20M in memory",
        f"{spilled / held / 10:.2f} ({spilled:.0f} s)",
    )
    pages = [cold_pages(index) for _ in range(100)]
    row(
        "pages read by one cold kNN of that file, k = 10: least / median / greatest of 100",
        f"{min(pages)} / {statistics.median(pages):.0f} / {max(pages)}; {sum(count <= 24 for count in pages)} at most 24",
    )


def start(folder: Path) -> None:
    points, index, kiddo, scipy = (
        folder / name for name in ["points.npy", "a.near", "kiddo.rkyv", "scipy.pickle"]
    )
    run(NEARFILE, "build", uniform(points, 10_000_000), "-o", index)
    run(FIRST_ANSWER, "save", kiddo)
    scipy.write_bytes(
        pickle.dumps(cKDTree(np.load(points), balanced_tree=False), pickle.HIGHEST_PROTOCOL)
    )
    script = f"import pickle; pickle.load(open({str(scipy)!r}, 'rb')).query([0.3, 0.5, 0.7], 10)"
    command, library, unpickled, validated, unchecked = alternate(
        partial(run, NEARFILE, "knn", index, "--at", "0.3,0.5,0.7", "-k", 10),
        partial(run, FIRST_ANSWER, "nearfile", index),
        partial(run, sys.executable, "-c", script),
        partial(run, FIRST_ANSWER, "validated", kiddo),
        partial(run, FIRST_ANSWER, "unchecked", kiddo),
        rounds=11,
    )
    row(
        "10M points, from start to first answer: the command, against unpickling SciPy's tree",
        f"**{unpickled / command:.0f}** ({command * 1e3:.1f} ms)",
    )
    row(
        "the library, against kiddo's mapped rkyv file, validated / not",
        f"**{validated / library:.2f}** / **{unchecked / library:.2f}** ({library * 1e3:.1f} ms)",
    )

    queries = uniform(folder / "queries.npy", 2_000_000)
    words = [str(word) for word in [NEARFILE, "knn", index, "--queries", queries, "--threads", 1]]
    processes, peak = [subprocess.Popen(words, stdout=subprocess.DEVNULL) for _ in range(4)], 0.0
    while running := [process for process in processes if process.poll() is None]:
        time.sleep(0.02)
        peak = max(peak, *(megabytes(process.pid, "RssAnon") for process in running))
    row(
        "four processes querying that file: the most private memory of any, over its size",
        f"{peak * 1e6 / index.stat().st_size:.1%} ({peak:.0f} MB)",
    )


def stream(folder: Path) -> None:
    index, queries, peaks = folder / "a.near", folder / "queries.csv", []
    run(NEARFILE, "build", uniform(folder / "points.npy", 100_000), "-o", index)
    rows = "".join(f"{x:.6f},{y:.6f},{z:.6f}\n" for x, y, z in RNG.random((1_000_000, 3)))
    for millions in [1, 10]:
        queries.write_text("x,y,z\n" + rows * millions)
        peaks.append(watch("knn", index, "--queries", queries, "-o", folder / "found.csv")[1])
    row(
        "`knn --queries`, CSV to CSV: peak resident memory for 10M rows over that for 1M",
        f"{peaks[1] / peaks[0]:.2f} ({peaks[1]:.0f} MB)",
    )


if __name__ == "__main__":
    table("Large files and many processes", "measure", "figure")
    parts = {part.__name__: part for part in [build, start, stream]}
    for chosen in sys.argv[3:] or parts:
        with tempfile.TemporaryDirectory(dir=".") as scratch:
            parts[chosen](Path(scratch).resolve())
