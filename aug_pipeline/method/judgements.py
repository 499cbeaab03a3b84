"""The expert's judgements on meter points, as edits to their AQ records and reads before those are prepared."""

import polars as pl

from aug_pipeline.method.duplicates import Sifted
from aug_pipeline.method.timeline import BEGINNING
from aug_pipeline.terms import ACCEPT_CONSUMPTION, IGNORE_READS, SET_AQ

IGNORED = "ignored by a judgement"
EDITS = "action", "mpr_id", "date", "value", "formula_year"  # all of a judgement that can change a figure


def ignore_reads(reads: pl.DataFrame, judgements: pl.DataFrame) -> Sifted:
    """Set aside each read of a judgement's day, or all of its meter point's if it gives none."""
    ignored = judgements.filter(action=IGNORE_READS)
    days = ignored.drop_nulls("date").select(pl.struct("mpr_id", meter_read_date="date")).to_series()
    wholly = ignored.filter(pl.col("date").is_null())["mpr_id"]
    is_ignored = pl.col("mpr_id").is_in(wholly.implode()) | pl.struct("mpr_id", "meter_read_date").is_in(days.implode())
    return Sifted(reads.filter(~is_ignored), reads.filter(is_ignored).with_columns(reason=pl.lit(IGNORED)))


def aqs_set(aq_records: pl.DataFrame, judgements: pl.DataFrame) -> pl.DataFrame:
    """Each AQ record that a judgement sets, with that one's `date` and `value`. Where several of a meter point's reach
    a record, that with the latest date stands."""
    since = pl.col("date").fill_null(BEGINNING)
    return (
        aq_records.select("mpr_id", "aq_effective_date")
        .join(judgements.filter(action=SET_AQ).select("mpr_id", "date", "value"), on="mpr_id")
        .filter(since <= pl.col("aq_effective_date"))
        .sort(since)
        .unique(["mpr_id", "aq_effective_date"], keep="last")
    )


def set_aqs(aq_records: pl.DataFrame, judgements: pl.DataFrame) -> pl.DataFrame:
    """The records with the AQs that judgements give them. Their EUCs stay."""
    key = ["mpr_id", "aq_effective_date"]
    changed = aq_records.join(aqs_set(aq_records, judgements), on=key, how="left", maintain_order="left")
    return changed.with_columns(aq=pl.coalesce("value", "aq")).select(aq_records.columns)


def accepted_years(judgements: pl.DataFrame) -> pl.DataFrame:
    """Each `mpr_id` and `formula_year` whose consumption passes the AQ check, whatever its size (6.3.2 step 16)."""
    return judgements.filter(action=ACCEPT_CONSUMPTION).select("mpr_id", "formula_year").unique()
