"""A feed's bad rows. A few among millions are set aside as typed; any more stop the run."""

import polars as pl

from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.layout.block import Block
from aug_pipeline.feeds.reading.layout.client_messages import ERROR_CODE, failed_export
from aug_pipeline.problems import Problem

BAD_VALUE = "quarantined for a bad value"
MOST_PROBLEMS_SHOWN, MOST_ALIKE_SHOWN, MOST_WORTH_QUARANTINING = 20, 3, 0.1
ROWS_BEFORE_GIVING_UP, TIMES_OVER_THE_SHARE = 50_000, 10
SCHEMA = pl.Schema(
    {"feed": pl.String, "file": pl.String, "row": pl.UInt32}
    | dict.fromkeys(("column", "value", "reason", "as_typed"), pl.String)
)


def too_many(feed: str, bad_rows: int, rows_read: int, share: float) -> Problem | None:
    if bad_rows <= share * rows_read:
        return None
    counts = f"{bad_rows:,} of {rows_read:,} rows are bad, which is above the {share * 100:g}% that may be quarantined."
    is_few = bad_rows <= max(MOST_WORTH_QUARANTINING * rows_read, 1)
    fix = "Correct them, or raise quarantine.maximum_share." if is_few else "So many point to one cause in the export."
    return Problem(f"{counts} {fix}", feed)


class Quarantine:
    """Collects a feed's bad rows. `rows_elsewhere` estimates the rows in its other files, which are read separately."""

    def __init__(self, feed: Feed, share: float, rows_elsewhere: int = 0) -> None:
        self.feed, self.share, self._rows_elsewhere = feed, share, rows_elsewhere
        self.rows_read = self.bad_rows = 0
        self._faults = [SCHEMA.to_frame()]

    def add(self, block: Block, faults: pl.DataFrame, rows_read: int) -> None:
        self.rows_read += rows_read
        if faults.is_empty():
            return
        for row, text in faults.filter(pl.col("value").str.contains(ERROR_CODE)).select("row", "value").iter_rows():
            raise failed_export(block.source, row, [text])  # it costs one row here, but the rest were never written
        bad = block.cells.filter(pl.col("row").is_in(faults["row"].implode()))
        joined = pl.concat_str(pl.exclude("row").fill_null(""), separator=block.header.separator)
        typed = bad.select(
            "row", as_typed=pl.Series(block.as_typed(bad["row"].to_list())) if block.as_typed else joined
        )
        self.bad_rows += bad.height
        self._faults.append(
            faults.join(typed, on="row", maintain_order="left")
            .with_columns(feed=pl.lit(self.feed.name), file=pl.lit(block.source), reason="cause")
            .select(SCHEMA.names())
        )

    def add_part(self, faults: list[pl.DataFrame], rows_read: int, bad_rows: int) -> None:
        self.rows_read, self.bad_rows = self.rows_read + rows_read, self.bad_rows + bad_rows
        self._faults += faults

    @property
    def faults(self) -> pl.DataFrame:
        """The faults so far, with a row for each bad cell."""
        return pl.concat(self._faults)

    @property
    def is_hopeless(self) -> bool:
        """Whether so many rows are bad that reading should stop early."""
        rows = self.rows_read + self._rows_elsewhere
        return self.bad_rows > max(ROWS_BEFORE_GIVING_UP, TIMES_OVER_THE_SHARE * self.share * rows)

    def examples(self) -> list[Problem]:
        """Each file's first faults, as problems. Many with the same column and reason are shown as one, with a
        count."""
        kind = "file", "column", "reason"
        alike, more = pl.len().over(kind), " So it is in {} more rows."
        shown = (
            self.faults.with_columns(alike=alike)
            .filter((alike <= MOST_ALIKE_SHOWN) | (pl.int_range(pl.len()).over(kind) == 0))
            .filter(pl.int_range(pl.len()).over("file") < MOST_PROBLEMS_SHOWN)
            .with_columns(
                reason=pl.when(pl.col("alike") > MOST_ALIKE_SHOWN)
                .then(pl.format("{}" + more, "reason", pl.col("alike") - 1))
                .otherwise("reason")
            )
        )
        return [Problem(*fault) for fault in shown.select("reason", "file", "row", "column", "value").iter_rows()]

    def problems(self) -> list[Problem]:
        """The problems to raise if too many rows are bad. Empty if they are few enough to set aside."""
        excess = too_many(self.feed.name, self.bad_rows, self.rows_read, self.share)
        if excess is None:
            return []
        shown = self.examples()
        if not self.feed.large and len(shown) < MOST_PROBLEMS_SHOWN:
            return shown
        in_all = Problem(f"has {self.bad_rows:,} bad rows in all.", self.feed.name)
        return [*shown, excess if self.feed.large else in_all]
