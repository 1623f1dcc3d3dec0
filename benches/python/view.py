"""Time `nearfile view` in headless Chromium, and its pictures of files of growing size.

Usage: view.py COMMAND, where COMMAND is a release build of the command.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import nearfile
import numpy as np
from playwright.sync_api import sync_playwright
from timing import alternate, row, table


@contextmanager
def serving(path: Path) -> Iterator[str]:
    words = [sys.argv[1], "view", str(path), "--no-open"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        assert server.stdout
        try:
            yield server.stdout.readline().decode().strip()
        finally:
            server.terminate()


def open_cold(browser: Any, path: Path) -> tuple[float, float]:
    """Give the seconds from starting the command to the first picture, and to the finished one."""
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    page, start = browser.new_page(), time.perf_counter()
    with serving(path) as url:
        with page.expect_request_finished(lambda request: request.url.endswith("picture")):
            page.goto(url, wait_until="commit")
        page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        first = time.perf_counter() - start
        page.wait_for_selector("#map[aria-busy=false]")
        finished = time.perf_counter() - start
    page.close()
    return first, finished


def draw(url: str, reach: float) -> None:
    sight = {"axes": [0, 1], "min": [-reach] * 2, "max": [reach] * 2, "cells": [850, 300]}
    order = json.dumps({"sight": sight, "sketch": False}).encode()
    urllib.request.urlopen(url + "picture", order).read()


def main() -> None:
    views = ["the whole", "10 times closer", "1,000 times"]
    table("Views of Gaussian points", "points", "first picture, cold", "finished", *views)
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        for count in [10**6, 10**7, 10**8]:
            path = Path(folder, f"{count}.near")
            nearfile.build(np.random.default_rng(1).normal(size=(count, 2)), path)
            starts = zip(*(open_cold(browser, path) for _ in range(5)), strict=True)
            times = [statistics.median(seconds) for seconds in starts]
            with serving(path) as url:
                times += alternate(
                    *(partial(draw, url, width) for width in [5, 0.5, 0.005]), rounds=5
                )
            row(f"{count:,}", *(f"{seconds * 1000:,.0f} ms" for seconds in times))


if __name__ == "__main__":
    main()
