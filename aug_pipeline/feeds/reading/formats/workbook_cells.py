"""Read a workbook's cells with calamine, in a subprocess.

calamine sets aside memory for every cell between a sheet's corners, and ends its process if there is too little. So a
damaged file must not be opened in ours. This module imports nothing of the package, to start quickly.
"""

import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

MOST_MEMORY_BYTES, MOST_SECONDS = 3 << 30, 600
# Name, whether hidden, the non-empty rows keyed by number from 0, and merged ranges.
Sheet = tuple[str, bool, dict[int, list[Any]], list[Any]]


def sheets_of(path: Path) -> list[Sheet]:
    """Load a workbook's sheets in a subprocess. Raises ValueError, with the cause, if that fails."""
    try:
        done = subprocess.run([sys.executable, "-P", __file__, path], capture_output=True, timeout=MOST_SECONDS)
    except subprocess.TimeoutExpired:
        raise ValueError(f"it takes over {MOST_SECONDS} s to open") from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().splitlines()
        is_memory = not said or any("memory" in line.lower() or "Cell limit" in line for line in said)
        raise ValueError("its cells span too much to hold" if is_memory else said[-1].partition(": ")[2] or said[-1])
    return pickle.loads(done.stdout)


def _load(path: str) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with Path(path).open("rb") as file:  # so that its content decides its format, and not its name
        book, sheets = CalamineWorkbook.from_filelike(file), []
    for about in (each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet):
        sheet = book.get_sheet_by_name(about.name)
        rows = enumerate(sheet.to_python(skip_empty_area=False) if sheet.end else ())
        filled = {number: row for number, row in rows if row.count("") < len(row)}
        sheets.append((about.name, about.visible != SheetVisibleEnum.Visible, filled, sheet.merged_cell_ranges or []))
    return sheets


if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):  # not on Windows, or there is a lower limit already
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY_BYTES, MOST_MEMORY_BYTES))
    pickle.dump(_load(sys.argv[1]), sys.stdout.buffer)
