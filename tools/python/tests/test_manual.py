"""The examples of the README and the manual run as they are written, and its links hold."""

import re
import runpy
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


@pytest.mark.parametrize("page", ["tutorial", "recipes"])
def test_a_page_shows_what_its_examples_print(command, program, page):
    if page == "recipes":
        program("curl")
    path = ROOT / f"docs/{page}.md"
    assert not re.search(r"Traceback|\[exit status", path.read_text())
    subprocess.run([sys.executable, ROOT / "tools/dev/manual/pages.py", path], check=True)


def test_the_reference_is_that_of_the_docstrings():
    reference = runpy.run_path(ROOT / "tools/dev/manual/reference.py")
    assert reference["page"]() == reference["PAGE"].read_text(), "run tools/dev/manual/reference.py"


def test_every_link_leads_to_a_file_and_a_heading():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("format-spec/**/*.md")]
    links = [
        (page, address)
        for page in pages
        for address in re.findall(r"\]\((\S+?)\)", page.read_text())
    ]
    assert len(links) > 100
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not link.startswith("http"):
            assert target.exists(), (page, link)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            anchors = [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
            assert anchor in anchors, (page, link)
