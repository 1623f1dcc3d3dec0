"""What the Python benchmarks share."""

import statistics
import subprocess
import time
from collections.abc import Callable


def alternate(*works: Callable[[], object], rounds: int = 3) -> list[float]:
    """Give the median seconds of each piece of work, over rounds run in turn."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def run(*words: object) -> None:
    subprocess.run([str(word) for word in words], check=True, capture_output=True)


def table(title: str, *head: str) -> None:
    print(f"\n### {title}\n")
    row(*head)
    row(*["---"] * len(head))


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
