"""The three kinds of tree, each presented as nodes whose children have shapes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from .binary import Bytes, Floats
from .errors import require
from .header import Header, Tree

MAX_DEPTH = 160


@dataclass(frozen=True)
class Box:
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Ball:
    centre: Floats
    radius: float


@dataclass(frozen=True)
class Node:
    positions: range
    uniform: bool
    """Whether all its points are equal, and in order of id."""
    children: "Callable[[], Children] | None"
    """Reads the children. None at a leaf."""


Children = list[tuple[Box | Ball, Node]]


@dataclass(frozen=True)
class Bounds:
    """The records of `bounds`, or of `folded-bounds`."""

    header: Header
    section: Bytes
    origin: Floats

    def boxes(self, record: int, count: int) -> list[Box]:
        size = 16 * self.header.axes
        lanes = self.section.floats(self.header.bound_size, record * size, size).reshape(-1, 2, 8)
        # Rounding is monotonic and coordinates are f64, so the rounded sums still enclose them.
        return [
            Box(self.origin + lanes[:, 0, j], self.origin + lanes[:, 1, j]) for j in range(count)
        ]

    def balls(self, record: int, count: int) -> list[Ball]:
        size = 2 * (self.header.axes + 1)
        lanes = self.section.floats(8, record * size, size).reshape(2, -1)
        return [Ball(lanes[j, :-1], float(lanes[j, -1])) for j in range(count)]

    def is_uniform(self, record: int) -> bool:
        size = 16 * self.header.axes * self.header.bound_size
        return bool(self.section.read(record * size, 1)[0] & 1)


class KdTree:
    """A tree whose shape follows from the number of points and the leaf size."""

    def __init__(self, header: Header, bounds: Bounds) -> None:
        self._header = header
        self._bounds = bounds
        self._levels = header.kd_levels()

    def root(self) -> Node:
        return self._node(len(self._levels) - 1, 0)

    def _node(self, height: int, i: int) -> Node:
        span = self._header.leaf_size * 8**height
        positions = range(i * span, min((i + 1) * span, self._header.points))
        if height == 0:
            return Node(positions, False, None)
        uniform = self._bounds.is_uniform(self._record(height, i))
        return Node(positions, uniform, partial(self._children, height, i))

    def _children(self, height: int, i: int) -> Children:
        count = min(8, self._levels[height - 1] - 8 * i)
        boxes = self._bounds.boxes(self._record(height, i), count)
        return [(box, self._node(height - 1, 8 * i + j)) for j, box in enumerate(boxes)]

    def _record(self, height: int, i: int) -> int:
        if height == len(self._levels) - 1:
            return 0
        if height % 2 == 0:
            return sum(self._levels[height + 1 :]) + 9 * i
        return sum(self._levels[height + 2 :]) + 1 + i + i // 8


class LinkedTree:
    """A trie or a ball tree, whose shape is in the rows of `nodes`."""

    def __init__(self, header: Header, bounds: Bounds, nodes: Bytes) -> None:
        self._header = header
        self._bounds = bounds
        self._nodes = nodes

    def root(self) -> Node:
        root = self._node(0, range(self._header.points), 0)
        require(self._start(0) == 0, "the root does not begin at 0")
        require(root.children is not None, "the root has no child")
        return root

    def _start(self, row: int) -> int:
        return int(self._nodes.unpack("Q", 24 * row)[0]) % 2**48

    def _node(self, row: int, positions: range, depth: int) -> Node:
        _, link, last = self._nodes.unpack("3Q", 24 * row)
        count, first = divmod(link, 2**50)
        uniform, record = divmod(last, 2**63)
        if count == 0:
            return Node(positions, bool(uniform), None)
        rows = range(first, first + count)
        return Node(positions, False, partial(self._children, rows, positions, record, depth + 1))

    def _children(self, rows: range, positions: range, record: int, depth: int) -> Children:
        """The lanes of one record: the nodes in `rows`, or groups of them if there are over 8."""
        require(depth <= MAX_DEPTH, "the tree is too deep")
        group = 1
        while 8 * group < len(rows):
            group *= 8
        edges = [self._start(row) for row in rows[::group]] + [positions.stop]
        spans = [range(start, stop) for start, stop in pairwise(edges)]
        require(edges[0] == positions.start and all(spans), "children do not tile their parent")

        shapes: list[Box] | list[Ball]
        if self._header.tree == Tree.BALL:
            require(len(rows) <= 2, "a ball has more than two children")
            shapes = self._bounds.balls(record, len(spans))
        else:
            shapes = self._bounds.boxes(record, len(spans))

        children: Children = []
        for j, span in enumerate(spans):
            if group == 1:
                node = self._node(rows[j], span, depth)
            else:
                members = rows[j * group : (j + 1) * group]
                first = record + 1 + j * (group - 1) // 7
                node = Node(span, False, partial(self._children, members, span, first, depth + 1))
            children.append((shapes[j], node))
        return children
