"""The second tree of a periodic file, which serves box queries."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .binary import Bytes, Floats, packed_size, width_of
from .errors import require
from .header import Header, Tree
from .trees import Bounds, Box, KdTree, Node


class UnfoldedTree:
    def __init__(self, header: Header, section: Bytes) -> None:
        of_tree = replace(header, tree=Tree.KD, leaf_size=32, bound_type=2)
        self._section, self._points = section, header.points
        self._width = width_of(max(header.points - 1, 0))
        self._order = sum(of_tree.kd_levels()[1:]) * 16 * of_tree.axes * 8
        length = self._order + packed_size(header.points, self._width)
        require(len(section.data) == length, "wrong length of unfolded_tree")
        self._tree = KdTree(of_tree, Bounds(of_tree, section, np.zeros(of_tree.axes)))

    def candidates(self, low: Floats, high: Floats, node: Node | None = None) -> Iterator[int]:
        """The positions of the points in every leaf that meets a box."""
        node = node or self._tree.root()
        if not node.children:
            for place in node.positions:
                position = self._section.packed(self._width, place, self._order)
                require(position < self._points, "a position past the last point")
                yield position
            return
        for box, child in node.children():
            if isinstance(box, Box) and all(box.low <= high) and all(low <= box.high):
                yield from self.candidates(low, high, child)
