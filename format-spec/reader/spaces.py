"""Euclidean distances from one place, to points exactly and to boxes and balls from below.

Points are compared by *score*: the squared distance, or on the globe the distance itself.
"""

import math
from collections.abc import Sequence

import numpy as np

from .binary import Floats
from .trees import Ball, Box

EARTH_RADIUS = 6_371_008.8
SLACK = 1e-12
"""A relative error well above that of a distance summed over 256 axes."""


def _sum_of_squares(differences: Floats) -> Floats:
    """Adds along the last axis in order, which `np.sum` does not promise."""
    return np.cumsum(differences * differences, axis=-1)[..., -1]


def _length(differences: Floats) -> float:
    return math.sqrt(float(_sum_of_squares(differences)))


class Flat:
    """Distances in flat or periodic space. An open axis has an infinite period."""

    def __init__(self, place: Sequence[float], periods: Sequence[float]) -> None:
        self._place = np.array(place, np.float64)
        self._periods = np.array(periods, np.float64)
        margins = 2.0**-50 * (np.abs(self._place) + self._periods)
        self._margins = np.where(np.isfinite(self._periods), margins, 0.0)

    def scores(self, points: Floats) -> list[float]:
        return [float(score) for score in _sum_of_squares(self._differences(points))]

    def least_score(self, shape: Box | Ball) -> float:
        return self._to_box(shape) if isinstance(shape, Box) else self._to_ball(shape)

    def distance(self, score: float) -> float:
        return math.sqrt(score)

    def _differences(self, points: Floats) -> Floats:
        remainder = np.fmod(np.abs(points - self._place), self._periods)
        differences: Floats = np.minimum(remainder, self._periods - remainder)
        return differences

    def _to_box(self, box: Box) -> float:
        # Each step rounds as it does for a point, and is monotonic, so `bounds` needs no slack.
        near = np.maximum(np.maximum(box.low - self._place, self._place - box.high), 0.0)
        far = np.maximum(box.high - self._place, self._place - box.low)
        first, last = np.fmod(near, self._periods), np.fmod(far, self._periods)
        meets_an_image = (far - near >= self._periods) | (last < first)
        gaps = np.where(meets_an_image, 0.0, np.minimum(first, self._periods - last))
        # A folded box is in another image than its points, so its distance rounds differently. Its
        # own margins cover the part that is due to the points, and these the part due to the place.
        return float(_sum_of_squares(np.maximum(gaps - self._margins, 0.0)))

    def _to_ball(self, ball: Ball) -> float:
        # Rounding happens before wrapping, so it scales with the unwrapped distance. The constant
        # covers squares that underflow.
        error = SLACK * (_length(ball.centre - self._place) + ball.radius) + 1e-150
        gap = max(_length(self._differences(ball.centre)) - ball.radius - error, 0.0)
        return gap * gap


def _sin_cos(degrees: float) -> tuple[float, float]:
    quarters = round(degrees / 90)
    angle = math.radians(degrees - 90 * quarters)
    sin, cos = math.sin(angle), math.cos(angle)
    return [(sin, cos), (cos, -sin), (-sin, -cos), (-cos, sin)][quarters % 4]


def _arc(chord: float) -> float:
    return 2 * math.asin(min(chord / 2, 1.0))


class Globe:
    """Great-circle metres. Pruning uses the chords between unit vectors."""

    def __init__(self, longitude: float, latitude: float) -> None:
        if not (-180 <= longitude <= 360 and -90 <= latitude <= 90):
            raise ValueError("longitude must be from -180 to 360, and latitude from -90 to 90")
        (sin_lon, cos_lon), (sin_lat, cos_lat) = _sin_cos(longitude), _sin_cos(latitude)
        vector = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
        self._here = Flat(vector, [math.inf] * 3)
        self._antipode = Flat([-x for x in vector], [math.inf] * 3)

    def scores(self, points: Floats) -> list[float]:
        squares = zip(self._here.scores(points), self._antipode.scores(points), strict=True)
        return [
            EARTH_RADIUS * (_arc(math.sqrt(c2)) if c2 <= 2 else math.pi - _arc(math.sqrt(b2)))
            for c2, b2 in squares
        ]

    def least_score(self, shape: Box | Ball) -> float:
        return EARTH_RADIUS * _arc(math.sqrt(self._here.least_score(shape)) * (1 - SLACK))

    def distance(self, score: float) -> float:
        return score
