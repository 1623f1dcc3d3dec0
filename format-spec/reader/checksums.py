"""The checksums of every page after the header."""

import struct
import zlib

from .errors import Fault, require
from .header import CRCS_PER_PAGE, PAGE


def check_pages(data: memoryview, table_offset: int, salt: int) -> None:
    def page(number: int) -> memoryview:
        return data[number * PAGE : (number + 1) * PAGE]

    def entry(number: int, i: int) -> int:
        return int(struct.unpack_from("<I", page(number), 4 * i)[0])

    table = table_offset // PAGE
    # The table goes first, so that damage to it is not blamed on the pages that it covers.
    for number in range(table, len(data) // PAGE):
        crc = zlib.crc32(page(number)[:-4]) ^ salt ^ (number & 0xFFFFFFFF)
        require(crc == entry(number, CRCS_PER_PAGE), f"page {number}", Fault.DAMAGED)
    for number in range(1, table):
        table_page, i = divmod(number, CRCS_PER_PAGE)
        crc = zlib.crc32(page(number)) ^ salt
        require(crc == entry(table + table_page, i), f"page {number}", Fault.DAMAGED)
