"""Prime and sub meters (6.3.2, post processing): a prime's own use is its metered gas less its subs'."""

import polars as pl

from aug_pipeline.method.statuses import first_reason, is_calculated
from aug_pipeline.method.timeline import join_few, records_of
from aug_pipeline.problems import notice
from aug_pipeline.terms import DAYS_PER_YEAR

ROUNDING_ERROR = 1e-10  # as a share of the prime's gross consumption


def implied_aq() -> pl.Expr:
    """Step 15: the AQ that the consumption implies. It uses active days only, so a part-year site does not look
    small."""
    return pl.col("consumption_kwh") * DAYS_PER_YEAR / pl.col("active_waalp")


def deduct_subs(
    meters: pl.DataFrame, subs: pl.DataFrame, aq_records: pl.DataFrame, daily_metered: pl.DataFrame
) -> pl.DataFrame:
    """Deduct the subs' consumption from each prime's. A calculated prime fails if a sub is DM, failed or unknown, or
    the result is negative. A sub that is itself a prime counts as it was before its own deduction."""
    sub = pl.col("mpr_id")
    outcomes = meters.select("mpr_id", "status", "consumption_kwh")
    subs = subs.filter(pl.col("prime_mpr_id").is_in(records_of(outcomes, subs["prime_mpr_id"])["mpr_id"].implode()))
    known = records_of(aq_records.select("mpr_id"), subs["mpr_id"])["mpr_id"]
    results = records_of(outcomes, subs["mpr_id"])
    of_subs = (
        subs.join(results, on="mpr_id", how="left")
        .with_columns(dm=sub.is_in(daily_metered["mpr_id"].implode()), known=sub.is_in(known.implode()))
        .group_by(mpr_id="prime_mpr_id")
        .agg(
            has_dm_sub=pl.col("dm").any(),
            has_failed_sub=(~pl.col("known") | ~is_calculated().fill_null(True)).any(),
            subs_kwh=pl.col("consumption_kwh").filter(is_calculated()).sort().sum(),
        )
    )
    # A prime that only feeds its subs used nothing: the last bit of a float must not make it negative, or consuming.
    left = pl.col("gross_kwh") - pl.col("subs_kwh")
    net = pl.when(left.abs() <= ROUNDING_ERROR * pl.col("gross_kwh")).then(0.0).otherwise(left)
    failure = first_reason(
        dm_sub=pl.col("has_dm_sub"), sub_failed=pl.col("has_failed_sub"), negative_after_subs=net < 0
    )
    return (
        join_few(meters, of_subs)
        .with_columns(gross_kwh="consumption_kwh")
        .with_columns(
            status=pl.coalesce(pl.when(is_calculated()).then(failure), "status"),
            consumption_kwh=pl.coalesce(net, "gross_kwh"),
        )
        .with_columns(new_aq=pl.when(is_calculated()).then(implied_aq()).otherwise("new_aq"))
    )


def families(subs: pl.DataFrame) -> pl.DataFrame:
    """Each prime and sub with its `family`: the lowest id that it is linked to, through any depth of nesting."""
    links = pl.concat([subs.select("mpr_id", other="prime_mpr_id"), subs.select(mpr_id="prime_mpr_id", other="mpr_id")])
    found = links.select("mpr_id", family="mpr_id").unique().sort("mpr_id")
    while True:
        offered = links.join(found, left_on="other", right_on="mpr_id").select("mpr_id", "family")
        lowest = pl.concat([found, offered]).group_by("mpr_id").agg(pl.min("family")).sort("mpr_id")
        if lowest.equals(found):
            return found
        found = lowest


def check_primes_are_listed(subs: pl.DataFrame, primes: pl.DataFrame) -> None:
    unlisted = subs.join(primes, left_on="prime_mpr_id", right_on="mpr_id", how="anti")["prime_mpr_id"].unique().sort()
    if len(unlisted):
        notice(
            "prime_not_listed",
            f"{len(unlisted)} primes are named in SUBS and not in PRIMES (first: {unlisted[0]}). They count as primes.",
            feed="PRIMES",
        )
