"""The ledger: a table that counts each feed's rows by LDZ and by the reason they were set aside (null if used)."""

from collections.abc import Iterable

import polars as pl

LEDGER = "ledger"
QUARANTINE = "quarantine"
SET_ASIDE = "set_aside"
SCHEMA = pl.Schema({"feed": pl.String, "ldz": pl.String, "reason": pl.String, "rows": pl.Int64})

Entry = tuple[str | None, str | None, int]


def ledger(feed: str, entries: Iterable[Entry]) -> pl.DataFrame:
    """Build a feed's ledger from (LDZ, reason, rows) entries, dropping those with no rows."""
    return pl.DataFrame([(feed, *entry) for entry in entries if entry[2]], schema=SCHEMA, orient="row")


def reasons(set_aside: pl.DataFrame, ldz: str | None = None) -> list[Entry]:
    return [(ldz, reason, rows) for reason, rows in set_aside.group_by("reason").len().sort("reason").iter_rows()]


def ledger_figures(entries: pl.DataFrame) -> dict[str, object]:
    aside = entries.drop_nulls("reason").group_by("reason").agg(pl.sum("rows")).sort("reason")
    return {
        "rows_used": entries.filter(pl.col("reason").is_null())["rows"].sum(),
        "rows_set_aside": aside["rows"].sum(),
        "reasons": dict(aside.iter_rows()),
    }
