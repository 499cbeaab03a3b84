"""A non-daily metered AQ (UNC H3): two reads, annualised at seasonal normal weather."""

from datetime import date, timedelta

import polars as pl

from aug_pipeline.aq.history import DAY, History
from aug_pipeline.aq.outcomes import first_of
from aug_pipeline.aq.volumes import metered_volumes
from aug_pipeline.method.profiles import Profiles
from aug_pipeline.method.read_choice import days_between
from aug_pipeline.parameters.aq import AqReview
from aug_pipeline.terms import DAYS_PER_YEAR, MJ_PER_KWH, WINTER_MONTHS, last_day

START, END = pl.col("start_read_date"), pl.col("end_read_date")
AQ_DECIMALS = 6  # so that the last bit of a float cannot carry an AQ over a threshold


def far_enough_apart(start: pl.Expr, end: pl.Expr, rules: AqReview) -> pl.Expr:
    """Whether two reads are over `shortest_period_months` apart (six months and a day), counted back from the end."""
    return start < end.dt.offset_by(f"-{rules.shortest_period_months}mo")


def oldest_read(calculation_date: date, rules: AqReview) -> pl.Expr:
    return pl.lit(calculation_date).dt.offset_by(f"-{rules.look_back_years}y")


def as_aq(kwh: pl.Expr, rules: AqReview) -> pl.Expr:
    return kwh.round(AQ_DECIMALS).clip(lower_bound=rules.smallest_aq)


def with_energy(periods: pl.DataFrame, profiles: Profiles) -> pl.DataFrame:
    """Add the period's Σ WAALP, and its `volume_m3` as energy at the CV that those weights give."""
    profiles.require(periods.drop_nulls("volume_m3")["profile"].unique())
    waalp, by_volume = (profiles.between(name, pl.col("profile"), START, END) for name in ("waalp", "vol_waalp"))
    return periods.with_columns(waalp=waalp, energy_kwh=pl.col("volume_m3") * waalp / by_volume / MJ_PER_KWH)


def annualised(rules: AqReview) -> pl.Expr:
    return as_aq(pl.col("energy_kwh") * DAYS_PER_YEAR / pl.col("waalp"), rules)


def choose_reads(meters: pl.DataFrame, history: History, monthly_reads: pl.DataFrame, day: date) -> pl.DataFrame:
    """Add `start` and `end`, the rows of the valid reads to use. The end is the last before `day`. The start is the
    last by the target date or, failing that, the first after it. A meter is monthly read, which sets its target, if its
    end read is among `monthly_reads`."""
    valid, ids, rules = history.valid, meters["mpr_id"], history.parameters.aq
    end = valid.last_before(ids, day)
    weeks = pl.when("monthly").then(rules.monthly_target_weeks).otherwise(rules.other_target_weeks)
    monthly = monthly_reads.select("mpr_id", end_read_date=DAY, monthly=True).unique()
    meters = (
        meters.with_columns(end=end, end_read_date=valid.at(end, DAY))
        .join(monthly, on=["mpr_id", "end_read_date"], how="left", maintain_order="left")
        .with_columns(target_date=END - pl.duration(weeks=weeks))
    )
    before, after = valid.last_on_or_before(ids, meters["target_date"]), valid.first_after(ids, meters["target_date"])
    start = (
        pl.when(pl.lit(valid.at(before, DAY)) >= oldest_read(day, rules))
        .then(before)
        .when(
            far_enough_apart(pl.lit(valid.at(after, DAY)), END, rules),
            valid.at(after, DAY) >= pl.select(oldest_read(day, rules)).item(),
        )
        .then(after)
    )
    return meters.with_columns(start=start).drop("monthly")


def calculate(periods: pl.DataFrame, history: History) -> pl.DataFrame:
    """Add the `calculated_aq` between `start` and `end`, or the `failure` that prevents it."""
    failure = first_of(
        no_reads=pl.col("end").is_null(),
        no_start_read=pl.col("start").is_null(),
        no_asset=~pl.col("has_asset"),
        meter_replaced=pl.col("volume_m3").is_null(),
        negative_volume=pl.col("went_back"),
    )
    return with_energy(metered_volumes(periods, history), history.profiles).with_columns(
        failure=failure,
        calculated_aq=pl.when(failure.is_null()).then(annualised(history.parameters.aq)),
        end_read_date=pl.when(START.is_not_null()).then(END),
    )


def last_winter(day: date) -> int:
    """The formula year of the last whole December to March."""
    return day.year - 1 if day > last_day(day.year - 1) else day.year - 2


def winter_ends(year: int) -> tuple[date, date]:
    """The read dates that would bound the year's winter exactly: 30 November and 31 March."""
    return date(year, WINTER_MONTHS[0], 1) - timedelta(days=1), last_day(year)


def winter_consumption(meters: pl.DataFrame, history: History, day: date) -> pl.DataFrame:
    """Each meter point's kWh in the last whole December to March, from the reads nearest to its ends, apportioned by
    WAALP."""
    eve, close = winter_ends(last_winter(day))
    valid, profiles = history.valid, history.profiles

    def nearest(to: date) -> pl.Expr:
        rows = valid.last_on_or_before(meters["mpr_id"], to), valid.first_after(meters["mpr_id"], to)
        days = [pl.lit(valid.at(row, DAY)) for row in rows]
        early, late = (pl.when(each < day).then(days_between(each, pl.lit(to)).abs()) for each in days)
        limit = history.parameters.aq.winter_read_days
        take_early = (early <= limit) & (early <= late).fill_null(True)
        return pl.when(take_early).then(rows[0]).when(late <= limit).then(rows[1])

    covered = profiles.first_day <= eve + timedelta(days=1) and close <= profiles.last_day
    periods = meters.select("mpr_id", "profile", start=nearest(eve), end=nearest(close)).drop_nulls()
    periods = calculate(periods if covered else periods.clear(), history).filter(pl.col("failure").is_null())
    share = profiles.between("waalp", pl.col("profile"), pl.lit(eve), pl.lit(close)) / pl.col("waalp")
    return periods.select("mpr_id", winter_kwh=pl.col("energy_kwh") * (share if covered else 1))
