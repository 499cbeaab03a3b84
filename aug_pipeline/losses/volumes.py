"""One GSP group's settlement runs: checks for missing days, and the changes between runs."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from aug_pipeline.parameters.losses import Losses
from aug_pipeline.problems import InputError, Problem, notice, some
from aug_pipeline.terms import RUN_TYPES, first_day, formula_year, last_day, year_name

DATE, RUN, NHH = pl.col("settlement_date"), pl.col("run_type"), pl.col("nhh_units_out_mwh")
YEAR = formula_year(DATE).cast(pl.Int64).alias("regulatory_year")
RUN_TYPE = pl.Enum(RUN_TYPES)
SF, *_, RF, DF = RUN_TYPES
FEED, MOST_DAYS_NAMED = "SETTLEMENT_VOLUMES", 5


def runs_counted(volumes: pl.DataFrame, rules: Losses) -> pl.DataFrame:
    """The runs sorted by day and run type, without Dispute Final (DF) runs unless `include_df` is set."""
    runs = volumes.with_columns(RUN.cast(RUN_TYPE)).sort(DATE, RUN)
    return runs if rules.include_df else runs.filter(RUN.ne(DF))


def named_days(days: Iterable[date]) -> str:
    return some([f"{day:%d/%m/%Y} ({day})" for day in sorted(days)], MOST_DAYS_NAMED)


def check_days(volumes: pl.DataFrame, group: str, first: date, last: date, rules: Losses) -> None:
    """Raise InputError if a day from `first` to `last`, or of a normalised or reference year, has no SF run. Also
    checks that the stable and reference years are in the feed."""
    held = set(volumes.select(YEAR).to_series())
    normalised = held.intersection(rules.normalised_years)
    needed = {"stable_years": rules.stable_years, "reference_years": rules.reference_years if normalised else ()}
    problems = []
    for name, years in needed.items():
        absent = ", ".join(year_name(year) for year in years if year not in held)
        words = f"{group} has no day of {absent}, which losses.{name} lists."
        if absent and held.isdisjoint(years):
            problems.append(Problem(f"{words} Add it, or change that under [losses.groups.{group}].", FEED))
        elif absent:
            notice("year_lacking", f"{words} The others are used.")
    for year in held.intersection([*normalised, *needed["reference_years"]]):
        first, last = min(first, first_day(year)), max(last, last_day(year))
    days = set(volumes["settlement_date"])
    if missing := set(pl.date_range(first, last, eager=True)) - days:
        problems.append(Problem(f"{group} is missing the settlement day {named_days(missing)}. Add its runs.", FEED))
    if without := days - set(volumes.filter(run_type=SF)["settlement_date"]):
        problems.append(Problem(f"{group} is missing the SF run of {named_days(without)}. Add it.", FEED))
    if problems:
        raise InputError(*problems)


def variations(runs: pl.DataFrame, which: str = "all") -> pl.DataFrame:
    """The `observed_mwh` change in NHH units from an `earlier` run of a day, which had `base_mwh`, to a `later` one.

    `which` pairs: `all`, each `successive` one, or SF to the `latest`. A day that has only had SF has none.
    """
    earlier = runs.select(DATE, earlier=RUN, base_mwh=NHH, next=RUN.shift(-1).over(DATE), latest=RUN.last().over(DATE))
    later = pl.col("later")
    wanted = {
        "all": later > pl.col("earlier"),
        "successive": later == pl.col("next"),
        "latest": (pl.col("earlier") == SF) & (later == pl.col("latest")) & (later != SF),
    }
    return (
        earlier.join(runs.select(DATE, NHH, later=RUN), on="settlement_date")
        .filter(wanted[which])
        .select(DATE, "earlier", later, "base_mwh", month=DATE.dt.month(), observed_mwh=NHH - pl.col("base_mwh"))
        .sort(DATE, "earlier", later)
    )
