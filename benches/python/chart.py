"""Draw docs/plots/leads.svg from the tables of docs/benchmarks.md. It needs Matplotlib."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[2] / "docs"

#: The heading of each table that is drawn, and what the chart calls it.
TABLES = {
    "Joins": "joins, against SedonaDB, DuckDB, GeoPandas and Polars",
    "Shapes and clusters": "polygons, routes and clusters",
    "kNN": "single kNN queries, against Rust and C++ libraries",
    "Radius search, any order": "single radius searches, against the same",
    "Counting a tenth of the data": "counting, against the same",
    "Batch kNN": "batches of kNN queries, against kiddo and rstar",
    "Groups and whole columns": "the nearest in a group, against a tree for each",
    "`KDTree`": "KDTree, against SciPy and pykdtree",
    "Inside scikit-learn and xarray": "inside scikit-learn and xarray, against their own trees",
    "Build and write": "building a file, against kiddo",
    "Collections, on uniform 2-D points": "collections, against SQLite",
    "Reading 1M points": "reading files, against each format's usual reader",
}

#: Rows that compare us with ourselves.
NO_PEER = ("drawn at random", "`--on` with 100,000", "a value at a time")


def leads(page: str, heading: str) -> list[float]:
    section = re.split(rf"^#+ {re.escape(heading)}\n", page, flags=re.MULTILINE)[1].split("\n#")[0]
    rows = [line for line in section.splitlines() if line.startswith("|")]
    rows = [line for line in rows if not any(words in line for words in NO_PEER)]
    return [float(figure) for figure in re.findall(r"\*\*([\d.]+)\*\*", "".join(rows))]


def main() -> None:
    page = (DOCS / "benchmarks.md").read_text()
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "leads", "font.size": 10})
    figure, axes = plt.subplots(figsize=(9.5, 4.6), layout="constrained")
    for place, heading in enumerate(TABLES):
        figures = leads(page, heading)
        colours = ["#0072b2" if lead >= 1 else "#d55e00" for lead in figures]
        axes.scatter(figures, [place] * len(figures), c=colours, alpha=0.6, linewidths=0, zorder=2)
    ticks = [0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500]
    axes.set_xscale("log")
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_yticks(range(len(TABLES)), TABLES.values())
    axes.set_xlabel("the fastest peer's time over ours; right of 1, we are faster")
    axes.invert_yaxis()
    axes.minorticks_off()
    axes.axvline(1, color="black", linewidth=0.8)
    axes.grid(color="#e5e5e5")
    figure.savefig(DOCS / "plots/leads.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
