"""The k nearest points, by a walk that takes the nearest node first."""

import heapq
import math
from bisect import insort
from collections.abc import Container
from dataclasses import dataclass
from itertools import count, islice
from typing import Protocol

import numpy as np

from .binary import Floats
from .ids import Ids
from .spaces import Flat, Globe
from .trees import Node


@dataclass(frozen=True)
class Answer:
    ids: list[int]
    distances: list[float]
    measured: int
    """The number of points whose distance was computed."""


class Source(Protocol):
    ids: Ids

    def root(self) -> Node | None: ...

    def vectors(self, positions: range) -> Floats: ...


class Search:
    """The best points so far, from any number of trees."""

    def __init__(self, space: Flat | Globe, k: int) -> None:
        if k < 0:
            raise ValueError("k must not be negative")
        self._space = space
        self._k = k
        self._best: list[tuple[float, int]] = []
        self._measured = 0

    # A malformed file may hold infinities or NaN, which may give wrong answers but no more.
    @np.errstate(all="ignore")
    def walk(self, source: Source, deleted: Container[int] = ()) -> None:
        root = source.root()
        if root is None or self._k == 0:
            return
        order = count()
        pending = [(0.0, next(order), root)]
        while pending:
            bound, _, node = heapq.heappop(pending)
            # An equal bound may hide a lesser id.
            if bound > self._worst():
                return
            if node.children is None or node.uniform:
                self._measure(source, node, deleted)
                continue
            for shape, child in node.children():
                heapq.heappush(pending, (self._space.least_score(shape), next(order), child))

    def answer(self) -> Answer:
        ids = [point_id for _, point_id in self._best]
        return Answer(ids, [self._space.distance(s) for s, _ in self._best], self._measured)

    def _worst(self) -> float:
        return self._best[-1][0] if len(self._best) == self._k else math.inf

    def _measure(self, source: Source, node: Node, deleted: Container[int]) -> None:
        positions = node.positions
        scores = self._space.scores(source.vectors(positions[:1] if node.uniform else positions))
        self._measured += len(scores)
        live = (position for position in positions if position not in deleted)
        # Equal points are in order of id, so only the first k can count.
        for position in islice(live, min(self._k, len(positions)) if node.uniform else None):
            score = scores[0 if node.uniform else position - positions.start]
            if score <= self._worst():
                insort(self._best, (score, source.ids.at(position)))
                del self._best[self._k :]
