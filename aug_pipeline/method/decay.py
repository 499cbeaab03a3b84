"""The model of each Unregistered and Shipperless category: its level, its legacy part and that part's decay (6.9)."""

from datetime import date

import polars as pl

from aug_pipeline.method.lines import fit_lines
from aug_pipeline.method.site_rates import CELL, is_legacy
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import notice
from aug_pipeline.terms import (
    MONTHS_PER_YEAR,
    ORPHANED,
    SHIPPER_ACTIVITY,
    SHIPPERLESS_PTS,
    SHIPPERLESS_SSRP,
    SSP,
    month_number,
    month_numbers,
    month_start,
)


def decay_model(
    rates: pl.DataFrame, lines: pl.DataFrame, choices: pl.DataFrame, weights: pl.DataFrame, parameters: Parameters
) -> pl.DataFrame:
    """One row per LDZ, sector and category, from which the annual rate in any month follows."""
    newest: date = rates.select(pl.max("snapshot")).item()
    since_newest = month_numbers(pl.col("snapshot")) - month_number(newest)
    last_year = rates.with_columns(month=since_newest).filter(pl.col("month") >= -MONTHS_PER_YEAR)
    trend = fit_lines(last_year, CELL, "month", "rate").rename({"intercept": "trend_level", "slope": "trend_slope"})
    recent = rates.group_by(CELL).agg(
        recent=pl.col("rate").sort_by("snapshot").tail(parameters.unregistered.recent_snapshots).mean()
    )
    return (
        steady_rates(rates, weights)
        .join(recent, on=CELL)
        .join(trend, on=CELL)
        .join(anchored_legacy(rates, parameters), on=CELL, how="left")
        .join(lines, on=["source", "size"])
        .join(choices.select("source", "method", "extrapolation"), on="source", how="left")
        .with_columns(newest=newest)
        .sort(CELL)
    )


def steady_rates(rates: pl.DataFrame, weights: pl.DataFrame) -> pl.DataFrame:
    """6.4 step 9: the last twelve months, each at the mean rate of the snapshots either side of it."""
    snapshots: list[date] = rates["snapshot"].unique().sort().to_list()
    months = [month_start(month_number(snapshots[-1]) - back) for back in range(1, MONTHS_PER_YEAR + 1)]
    either_side = pl.DataFrame(
        [
            (month.month, snapshot)
            for month in months
            for snapshot in (max(s for s in snapshots if s <= month), min(s for s in snapshots if s > month))
        ],
        schema={"calendar_month": pl.Int8, "snapshot": pl.Date},
        orient="row",
    )
    return (
        rates.join(either_side, on="snapshot")
        .join(weights, on=["ldz", "size", "calendar_month"])
        .group_by(*CELL, "size")
        .agg(steady=(pl.col("weight") * pl.col("rate") / 2).sum())
    )


def anchored_legacy(rates: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """The month from which each category's legacy sites only dwindle, and their rate then (6.4 steps 15, 16, 18)."""
    mods, churn = parameters.modifications, parameters.churn
    snapshots: list[date] = rates["snapshot"].unique().sort().to_list()
    due = {
        SHIPPERLESS_PTS: mods.pts_anchor,
        SHIPPERLESS_SSRP: mods.ssrp_anchor,
        SHIPPER_ACTIVITY: mods.unregistered_anchor,
        ORPHANED: mods.unregistered_anchor,
    }

    def temporary_share(growth: tuple[float, ...]) -> float:
        return sum(coefficient * churn.steps**power for power, coefficient in enumerate(growth))

    def anchored(source: str, month: date) -> pl.DataFrame:
        arrived = next((snapshot for snapshot in snapshots if snapshot >= month), None)
        snapshot, legacy = arrived or snapshots[-1], pl.col("legacy_rate")
        if arrived and month_number(snapshots[0]) - month_number(month) > MONTHS_PER_YEAR:
            words = f"The SITES snapshots start in {arrived:%Y-%m}, long after the modifications."
            notice("late_snapshots", f"{words} Legacy sites are taken to decay from the first snapshot.", feed="SITES")
        if source == SHIPPERLESS_SSRP and not arrived:
            year_earlier = month_start(month_number(month) - MONTHS_PER_YEAR)
            snapshot = year_earlier if year_earlier in snapshots else snapshot
            grown = pl.when(size=SSP).then(temporary_share(churn.ssp_growth))
            legacy = pl.col("rate") * (1 - grown.otherwise(temporary_share(churn.larger_growth)))
        return rates.filter(source=source, snapshot=snapshot).select(*CELL, anchor=arrived or month, legacy=legacy)

    return pl.concat(anchored(source, month.replace(day=1)) for source, month in due.items())


def new_cohort_by_age(sites: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """The evidence for Method A or B: MPRNs created since Mod 0410A that the newest snapshot still lists."""
    age = month_numbers(pl.col("snapshot")) - month_numbers(pl.col("mprn_creation_date"))
    return (
        sites.filter(pl.col("snapshot") == pl.max("snapshot"))
        .filter(
            pl.col("source").is_in(list(dict(parameters.unregistered.method))), ~is_legacy(parameters.modifications)
        )
        .group_by("source", age_months=age)
        .agg(sites=pl.len(), aq=pl.sum("aq"))
        .sort("source", "age_months")
    )


def choose_methods(new_cohort: pl.DataFrame, newest: date, parameters: Parameters) -> pl.DataFrame:
    """Choose Method A or B for each category. `auto` gives A only if new MPRNs have had time to reach the category, and
    none has."""
    rules = parameters.unregistered
    had_time = newest >= parameters.modifications.unregistered_anchor.replace(day=1)
    rows = []
    for source, asked in rules.method:
        new_sites = new_cohort.filter(source=source)["sites"].sum()
        method = asked if asked != "auto" else "A" if had_time and not new_sites else "B"
        applies = source in (SHIPPER_ACTIVITY, ORPHANED)
        rows.append((source, asked, method if applies else None, getattr(rules.extrapolation, source), new_sites))
    return pl.DataFrame(rows, schema=["source", "asked", "method", "extrapolation", "new_cohort_sites"], orient="row")
