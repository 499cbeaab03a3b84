"""Columns of fixed width, as SQL*Plus, sqlcmd, DB2 and BTEQ print them. The dashes under the header give the widths."""

import re
from itertools import pairwise
from operator import itemgetter

RULE = re.compile(r" *[-=]+(?: +[-=]+)+")


def _as_shown(line: str) -> str:
    """SQL*Plus starts a page with a form feed, and pads with tabs."""
    return line.lstrip("\f").expandtabs().rstrip()


class FixedWidths:
    """Cuts lines into cells. A later rule with as many columns, as in two spools joined, gives new widths."""

    def __init__(self, rule: str) -> None:
        self._follow(rule)

    @classmethod
    def of(cls, top: list[bytes]) -> "FixedWidths | None":
        """The widths of the first rule that fits the line above it, if any does."""
        lines = [_as_shown(line.decode()) for line in top]
        found = ((cls(rule), above) for above, rule in pairwise(lines) if RULE.fullmatch(rule))
        return next((widths for widths, above in found if above and widths.fits(above)), None)

    def _follow(self, rule: str) -> None:
        gaps = [found.span() for found in re.finditer(r"(?<=\S) +", rule)]
        self._starts = [0, *(end for _, end in gaps)]
        self._cells = itemgetter(*map(slice, self._starts, [*(start for start, _ in gaps), None]))
        self._gaps = itemgetter(*(slice(*gap) for gap in gaps))

    def fits(self, line: str) -> bool:
        return not "".join(self._gaps(line)).strip()

    def _tabbed_line(self, line: str) -> str:
        line = _as_shown(line)
        if RULE.fullmatch(line) and len(line.split()) == len(self._starts):
            self._follow(line)
        if self.fits(line):
            return "\t".join(map(str.strip, self._cells(line)))
        # A message, which stays whole, or a row that is out of line, which is read only if it has every cell.
        splits = re.split(" {2,}", line.strip()), line.split()
        return "\t".join(next((cells for cells in splits if len(cells) == len(self._starts)), [line.strip()]))

    def tabbed(self, data: bytes) -> bytes:
        """The lines with a tab between cells. A last line with no line break is not filled out with blank cells,
        because it may have been cut."""
        *lines, last = map(self._tabbed_line, data.decode().split("\n"))
        return "\n".join([*lines, last.rstrip("\t")]).encode()
