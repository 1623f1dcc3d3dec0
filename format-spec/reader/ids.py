"""The id at a position, and the position of an id."""

from bisect import bisect_right
from dataclasses import dataclass

from .binary import Bytes, ceil_div
from .errors import require
from .header import Header


@dataclass(frozen=True)
class Ids:
    header: Header
    ids: Bytes
    fences: Bytes
    blocks: Bytes

    def at(self, position: int) -> int:
        return self.header.least_id + self.ids.packed(self.header.id_width, position)

    def position_of(self, point_id: int) -> int | None:
        h = self.header
        fences_passed = bisect_right(
            range(ceil_div(h.points, 32)),
            point_id - h.least_id,
            key=lambda i: self.fences.packed(h.id_width, i),
        )
        if fences_passed == 0:
            return None
        ranks = range(32 * (fences_passed - 1), min(32 * fences_passed, h.points))
        for block in sorted({self.blocks.packed(h.block_width, rank) for rank in ranks}):
            first = block << h.block_shift
            require(first < h.points, "an id block past the last point")
            for position in range(first, min(first + (1 << h.block_shift), h.points)):
                if self.at(position) == point_id:
                    return position
        return None
