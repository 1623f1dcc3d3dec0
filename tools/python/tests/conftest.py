"""Running the command, for the tests of the files that it shares with other programs."""

import os
import resource
import shutil
import subprocess
from pathlib import Path

import pytest

TARGET = Path(__file__).parents[3] / os.environ.get("CARGO_TARGET_DIR", "target")
COMMAND = TARGET / "debug/nearfile"


@pytest.fixture(scope="session")
def program():
    """Give the path of another program. Without it, a test fails in CI and is listed as skipped elsewhere."""

    def find(name):
        if path := shutil.which(name):
            return path
        return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")

    return find


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run a line in a shell, in an empty folder. It must succeed, or else fail without a crash."""
    assert COMMAND.exists(), "the command has not been built"
    monkeypatch.chdir(tmp_path)

    def run(line, fails=False, limited=False, stdin=None):
        def limit():
            resource.setrlimit(resource.RLIMIT_AS, (1_024_000_000,) * 2)

        done = subprocess.run(
            f"exec '{COMMAND}' {line}",
            shell=True,
            check=False,
            input=stdin,
            capture_output=True,
            preexec_fn=limit if limited else None,
        )
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert done.returncode in ((1, 2) if fails else (0,)), done.stderr
        return done

    return run
