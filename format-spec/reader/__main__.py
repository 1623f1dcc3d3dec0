"""Prints the points nearest to a place, as CSV."""

import sys
from pathlib import Path

from . import Refused, open_path

USAGE = "usage: python -m reader FILE X,Y,... K    (on the globe, longitude and then latitude)"


def main(arguments: list[str]) -> int:
    if len(arguments) != 3:
        print(USAGE, file=sys.stderr)
        return 2
    path, place, k = arguments
    try:
        answer = open_path(Path(path)).nearest([float(x) for x in place.split(",")], int(k))
    except (Refused, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except ValueError as error:
        print(f"error: {error}\n{USAGE}", file=sys.stderr)
        return 2
    print("id,distance")
    for point_id, distance in zip(answer.ids, answer.distances, strict=True):
        print(f"{point_id},{distance!r}")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
