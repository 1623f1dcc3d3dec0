"""Write docs/reference.md from the docstrings of the Python package that is installed."""

from __future__ import annotations

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PAGE = Path(__file__).resolve().parents[3] / "docs/reference.md"
MODULES = ["nearfile", "nearfile.sklearn", "nearfile.xarray", "nearfile.dask"]
HEAD = """# Python reference

This page is made from the package's docstrings by `tools/dev/manual/reference.py`. [The guide](python.md) shows how
the parts fit together.
"""


def prose(text: str) -> str:
    """Give a docstring as Markdown, with a list for its arguments and a block for each example."""
    paragraphs = []
    for paragraph in text.split("\n\n"):
        if paragraph.startswith(">>>"):
            paragraph = f"```pycon\n{paragraph}\n```"
        elif paragraph.startswith("Args:\n"):
            paragraph = re.sub(
                r"^    (\w+):", r"- `\1`:", paragraph.partition("\n")[2], flags=re.MULTILINE
            )
            paragraph = paragraph.replace("\n        ", "\n  ")
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def call(name: str, function: Any) -> str:
    """Give a signature without its types, which the docstring explains."""
    signature = inspect.signature(function)
    given = [parameter for parameter in signature.parameters.values() if parameter.name != "self"]
    bare = inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in given])
    return f"```text\n{name}{bare}\n```"


def members(kind: type) -> dict[str, Any]:
    """Give the documented methods and properties that a class has from this package."""
    found: dict[str, Any] = {}
    for owner in reversed(kind.__mro__):
        is_listed_apart = owner is not kind and not owner.__name__.startswith("_")
        if owner.__module__.startswith("nearfile") and not is_listed_apart:
            for name, item in vars(owner).items():
                is_ours = type(item).__name__ in (
                    "function",
                    "classmethod",
                    "property",
                    "cached_property",
                )
                if is_ours and not name.startswith(("_", "set_")):
                    found[name] = getattr(kind, name)
    return found


def entry(name: str, item: Any, level: int) -> Iterator[str]:
    yield f"{'#' * level} `{name}`"
    is_class = inspect.isclass(item)
    # The other classes are made by the package, and never by its users.
    if (
        inspect.isfunction(item)
        or inspect.ismethod(item)
        or (is_class and name.endswith(("Tree", "Collection", "Shapes", "Transformer")))
    ):
        yield call(name.rpartition(".")[2], item)
    if not item.__doc__:
        raise ValueError(f"{name} has no docstring")
    yield prose(inspect.cleandoc(item.__doc__))
    for member, value in members(item).items() if is_class else ():
        yield from entry(f"{name}.{member}", value, level + 1)


def page() -> str:
    parts = [HEAD.strip()]
    for module in map(importlib.import_module, MODULES):
        items = {name: getattr(module, name) for name in module.__all__}
        # Functions come first. A constant is explained where it is used.
        names = sorted(
            filter(lambda name: callable(items[name]), items),
            key=lambda name: (inspect.isclass(items[name]), name.lower()),
        )
        parts += [f"## `{module.__name__}`", prose(inspect.getdoc(module) or "")]
        parts.append(
            ", ".join(f"[`{name}`](#{name.lower()})" for name in names)
            if module.__name__ == "nearfile"
            else ""
        )
        for name in names:
            shown = name if module.__name__ == "nearfile" else f"{module.__name__}.{name}"
            parts += entry(shown, items[name], 3)
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
