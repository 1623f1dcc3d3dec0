"""How an index looks in a notebook."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ._index import Index

_ROWS = 5
_COLUMNS = 20
_CHARACTERS = 60


def _text(value: object) -> str:
    text = "" if value is None or value is np.ma.masked else str(value)
    return escape(text if len(text) <= _CHARACTERS else text[:_CHARACTERS] + "…")


def _row(tag: str, values: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(value)}</{tag}>" for value in values) + "</tr>"


def html(index: Index) -> str:
    """Give a line on the index, and a table of a few of its points. It reads only those."""
    space = "on the globe" if index._native.axes()[1] else f"{index.dimensions}-D"
    facts = [f"{len(index):,} points", space, index._native.crs()[0], index.path or "in memory"]
    table = index.get(index._native.first_ids(_ROWS))
    names = list(table)[:_COLUMNS]
    rest = ["…"] * (len(table) > _COLUMNS)
    rows = [[*cells, *rest] for cells in zip(*(table[name] for name in names), strict=True)]
    rows += [["…"] * len(rows[0])] if len(index) > len(rows) else []
    # These classes keep Jupyter from typesetting the text between two dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore"><p><b>nearfile.Index</b>: '
        + ", ".join(_text(fact) for fact in facts if fact)
        + f"</p><table><thead>{_row('th', names + rest)}</thead><tbody>"
        + "".join(_row("td", cells) for cells in rows)
        + "</tbody></table></div>"
    )
