"""Report a file's unused and missing columns, and figures that are too small for their unit."""

import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.layout.block import Block
from aug_pipeline.feeds.reading.remarks import Remarks, to_paste
from aug_pipeline.problems import InputError, Problem

FEWEST_ROWS_TO_SIZE = 3


class ColumnUse:
    """Tracks one table across its blocks, to report unused columns, and optional ones that are absent or all blank."""

    def __init__(self, feed: Feed, first: Block) -> None:
        self.feed, self.source, self.header = feed, first.source, first.header
        unused = [place for place in self.header.unused if place not in first.units.unit_columns.values()]
        self._ignored = [repr(self.header.cells[place].strip()) for place in unused if self.header.cells[place].strip()]
        self._unnamed = [place for place in unused if not self.header.cells[place].strip()]
        told = feed.told.headers
        self._blank = [c for name, c in feed.columns.items() if c.reading.if_absent and told.get(name) != ""]
        self._has_rows = False
        for column in self._blank:
            if column.is_vital and column.name not in self.header.places and self._ignored:
                cause = f"is missing, so {column.reading.if_absent}. These are not used: {', '.join(self._ignored)}."
                fix = to_paste("headers", feed, column.header, self._ignored[0][1:-1])
                words = f'{cause} If none is it, give "" as its header. Otherwise name it{fix}'
                raise InputError(Problem(words, self.source, self.header.row, column.header))

    def see(self, block: Block, rows: pl.DataFrame) -> None:
        self._has_rows |= not rows.is_empty()
        self._blank = [column for column in self._blank if not rows[column.name].count()]
        for place in [
            place for place in self._unnamed if (block.cells[str(place)].cast(pl.String).str.strip_chars() != "").any()
        ]:
            self._unnamed.remove(place)
            self._ignored.append(f"in position {place + 1} (no header)")

    def conclude(self, remarks: Remarks) -> None:
        ignored = f"the {'column' if len(self._ignored) == 1 else 'columns'} {', '.join(self._ignored)}"
        if self._blank and self._has_rows:
            assumed = "; ".join(f"no {column.header}, so {column.reading.if_absent}" for column in self._blank)
            remarks.add("column_absent", f"{assumed}. Ignored {ignored}" if self._ignored else assumed, self.source)
        elif self._ignored:
            remarks.add("column_ignored", ignored, self.source)


def remark_on_size(feed: Feed, rows: pl.DataFrame, source: str, remarks: Remarks) -> None:
    """Warn if the median energy is implausibly small for kWh, as it would be in m³ (about 11 kWh), therms or MWh."""
    if feed.size and rows.height >= FEWEST_ROWS_TO_SIZE:
        name, per, least = feed.size
        each = pl.col(name) / pl.col(per) if per else pl.col(name)
        median = rows.select(each.filter(each.is_finite() & (each > 0)).median()).item()
        if median is not None and median < least and name not in feed.told.units:
            header = feed.columns[name].header
            words = f"the usual {header}{' of a supply point' if per else ''} is under {least:,} kWh"
            fix = f"Give their unit as {header} under [reading.units.{feed.name}], even if it is kWh"
            remarks.add("size_suggests_units", f"{words}, so the figures may be in m³, therms or MWh. {fix}", source)
