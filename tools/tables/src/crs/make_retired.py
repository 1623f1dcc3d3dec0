"""Write retired.tsv: the EPSG codes that the crate epsg-utils leaves out, from pyproj's copy of the dataset."""

import math
from pathlib import Path

import pyproj
from pyproj.database import get_database_metadata, query_crs_info


def row(code: str) -> str:
    crs = pyproj.CRS.from_epsg(code)
    axis, meridian = crs.axis_info[0], crs.prime_meridian
    degrees = (
        0.0
        if meridian is None
        else math.degrees(meridian.longitude * meridian.unit_conversion_factor)
    )
    size = axis.unit_conversion_factor
    kind, size = ("geographic", math.degrees(size)) if crs.is_geographic else ("projected", size)
    return f"{code}\t{kind}\t{size:.15g}\t{degrees:.9g}\t{axis.unit_name}\t{crs.name}\n"


def main() -> None:
    listed = query_crs_info("EPSG", allow_deprecated=True)
    codes = {
        system.code for system in listed if system.deprecated and system.type.name != "VERTICAL_CRS"
    }
    head = (
        f"# Deprecated codes of the EPSG Geodetic Parameter Dataset {get_database_metadata('EPSG.VERSION')}, "
        "which is owned by IOGP (https://epsg.org).\n"
        "# code, kind, unit in degrees or metres, prime meridian in degrees, name of the unit, name\n"
    )
    rows = map(row, sorted(codes, key=int))
    Path(__file__).with_name("retired.tsv").write_text(head + "".join(rows), encoding="utf-8")


if __name__ == "__main__":
    main()
