"""Which LDZ a meter point belongs to, and when it was live and non-daily metered (appendix B, SITE_LIST)."""

import polars as pl

from aug_pipeline.method.duplicates import Sifted, one_per_day
from aug_pipeline.method.timeline import BEGINNING, END, Timeline, in_date_order, same_meter
from aug_pipeline.terms import NDM_FLAG


def sift_aq_records(records: pl.DataFrame) -> Sifted:
    """Keep one AQ record for each meter point and date: that with the largest AQ."""
    return one_per_day(records, "aq_effective_date", [pl.col("aq")])


def home_ldzs(aq_records: pl.DataFrame) -> pl.DataFrame:
    """Each meter point's LDZ is that of its latest (sifted) AQ record."""
    return aq_records.filter(~same_meter(-1)).select("mpr_id", "ldz")


def live_switches(new_lost_sites: pl.DataFrame) -> pl.DataFrame:
    """The dates on which each meter point became `live` or ceased to be. A start and an end on one day cancel."""
    switches = (
        pl.concat(
            new_lost_sites.select("mpr_id", start=column, live=pl.lit(live))
            for column, live in (("start_date", True), ("end_date", False))
        )
        .drop_nulls()
        .unique()
        .filter(pl.struct("mpr_id", "start").is_unique())
        .pipe(in_date_order, "start")
    )
    before_the_first = switches.filter(~same_meter()).with_columns(~pl.col("live"), start=pl.lit(BEGINNING))
    return pl.concat([before_the_first, switches])


def ndm_switches(aq_records: pl.DataFrame) -> pl.DataFrame:
    """The days on which a meter point became NDM or ceased to be. Its first record also covers all earlier days."""
    ndm = pl.col("site_type_flag") == NDM_FLAG
    start = pl.when(same_meter()).then("aq_effective_date").otherwise(BEGINNING)
    return aq_records.select("mpr_id", start=start, ndm=ndm).filter(
        ~same_meter() | (pl.col("ndm") != pl.col("ndm").shift())
    )


def _until_next_start() -> pl.Expr:
    return pl.when(same_meter(-1)).then(pl.col("start").shift(-1)).otherwise(END).alias("until")


def daily_metered_spells(aq_records: pl.DataFrame) -> pl.DataFrame:
    """The periods in which each meter point was not NDM, from `start` to the day before `until`."""
    return ndm_switches(aq_records).with_columns(_until_next_start()).filter(~pl.col("ndm"))


def live_spells(aq_records: pl.DataFrame, new_lost_sites: pl.DataFrame) -> pl.DataFrame:
    """The periods in which each meter point was live, from `start` to the day before `until`, each `ndm` or not."""
    ndm = Timeline(ndm_switches(aq_records), "start")
    live = Timeline(live_switches(new_lost_sites.join(ndm.records, on="mpr_id", how="semi")), "start")
    changes = (
        pl.concat(line.records.select("mpr_id", "start") for line in (ndm, live))
        .pipe(in_date_order, "start")
        .filter(~same_meter() | (pl.col("start") != pl.col("start").shift()))
    )
    when = changes["mpr_id"], changes["start"]
    return changes.with_columns(_until_next_start(), ndm.at(ndm.last_on_or_before(*when), "ndm")).filter(
        live.at(live.last_on_or_before(*when), "live").fill_null(True)
    )
