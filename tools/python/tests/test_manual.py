"""The Python examples of the README and the manual run as they are written."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("README.md", "[0. 5.]"),
        ("docs/python.md", "'London' 'Berlin' 'Madrid'"),
        ("docs/shapes.md", "'Lyon'"),
    ],
)
def test_examples_run(tmp_path, page, expected):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    script = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))
    assert expected in subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, text=True
    )
