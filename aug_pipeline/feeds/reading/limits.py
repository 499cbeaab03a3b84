"""Limits on a file. Each is far above real use, and is there so that a damaged or hostile file is refused quickly."""

MIB = 1 << 20

BLOCK_BYTES = 30 * MIB  # under the size at which the allocator would map fresh pages for each block
BYTES_WORTH_COMPILING = 16 * MIB
BLOCK_ROWS = 500_000
HEADER_WITHIN_ROWS = 50
LONGEST_LINE_BYTES = 100_000
MOST_COLUMNS = 1_000
MOST_ROWS_HELD = 30_000_000  # in a feed that is read whole
MOST_ARCHIVE_MEMBERS = 1_000
MOST_IRREGULAR_LINES = 200_000  # in one block

# Real feeds expand about tenfold. Any file may expand to FREE_EXPANSION_BYTES, however small it is.
MOST_EXPANSION = 100
FREE_EXPANSION_BYTES = 32 * MIB
LARGEST_WORKBOOK_BYTES = 512 * MIB
EXCEL_ROWS, OLD_EXCEL_ROWS = 1_048_576, 65_536


def most_expanded(packed_bytes: int) -> int:
    return max(FREE_EXPANSION_BYTES, packed_bytes * MOST_EXPANSION)


EXPANDS_TOO_FAR = f"expands to more than {MOST_EXPANSION} times its size, which no real feed does. Supply it unpacked."
