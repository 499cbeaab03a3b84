"""Completing FACTORS from the CWV feed, for factor files that hold only the EUC, the day, the ALP and the DAF."""

from typing import NamedTuple

import polars as pl

from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import counted_in

BEYOND_THE_WEATHER = "dated after the LDZ's last day in CWV"
NO_WEATHER = "CWV has no weather for the LDZ"
# Each column that FACTORS may leave out, and the columns of CWV that give it.
GIVEN_BY = {"ewcf": ("cwv", "sncwv"), "cv": ("cv",)}
LARGEST_USUAL_CORRECTION = 0.25  # an older DAF times degrees moves the median day's demand by far more than this
MOST_RUNS_SHOWN = 5
DAY, ZONE = pl.col("gas_day"), counted_in(pl.col("ldz"))
IS_WHOLE = pl.all_horizontal(pl.col(*GIVEN_BY).is_not_null())


class CompletedFactors(NamedTuple):
    """`rows` have every column. `set_aside` has the others, each with its `reason`."""

    rows: pl.DataFrame
    set_aside: pl.DataFrame


def lacks_weather(factors: pl.DataFrame) -> bool:
    return any(factors[name].has_nulls() for name in GIVEN_BY)


def complete_factors(factors: pl.DataFrame, cwv: pl.DataFrame) -> CompletedFactors:
    """Fill each blank EWCF with the day's CWV − SNCWV, and each blank CV with the day's CV. What FACTORS gives is kept.

    Published files cover every LDZ and run a year ahead. So days after the end of an LDZ's weather are set aside, and
    so is an LDZ that has no weather, unless no other is left. Any other day that cannot be filled raises InputError.
    """
    if not lacks_weather(factors):
        return CompletedFactors(factors, factors.clear().with_columns(reason=pl.lit(None, pl.String)))
    weather = cwv.select(DAY, zone="ldz", day_cwv="cwv", day_sncwv="sncwv", day_cv="cv")
    filled = (
        factors.with_columns(zone=ZONE, in_degrees=pl.col("ewcf").is_null())
        .join(weather, on=["zone", "gas_day"], how="left", maintain_order="left")
        .with_columns(pl.col("ewcf").fill_null(pl.col("day_cwv") - pl.col("day_sncwv")), cv=pl.coalesce("cv", "day_cv"))
    )
    _refuse_older_dafs(filled.filter("in_degrees"))
    filled = filled.with_columns(reason=_reason_to_set_aside(factors, cwv))
    kept, aside = filled.filter(pl.col("reason").is_null()), filled.drop_nulls("reason")
    if not (gaps := (filled if kept.is_empty() else kept).filter(~IS_WHOLE)).is_empty():
        raise InputError(*(_gap(ldz, days) for (ldz,), days in sorted(gaps.partition_by("zone", as_dict=True).items())))
    _tell(factors, aside)
    return CompletedFactors(kept.select(factors.columns), aside.select(*factors.columns, "reason"))


def no_weather_for(ldz: str) -> Problem:
    """The problem of a run that needs an LDZ which was set aside for NO_WEATHER."""
    cause = f"has no weather for LDZ {ldz}, whose FACTORS leave it out."
    return Problem(f"{cause} Add its CWV, SNCWV and CV for the days of FACTORS, or take {ldz} out of `ldzs`.", "CWV")


def _reason_to_set_aside(factors: pl.DataFrame, cwv: pl.DataFrame) -> pl.Expr:
    """The weather ends on the last day that could be completed. A column that it never has is a gap, and no end."""
    has_ended = pl.lit(False)
    for name, sources in GIVEN_BY.items():
        ends = cwv.drop_nulls(sources).group_by("ldz").agg(DAY.max())
        end = pl.col("zone").replace_strict(ends["ldz"], ends["gas_day"], default=None, return_dtype=pl.Date)
        has_ended |= pl.col(name).is_null() & DAY.gt(end)
    is_after_the_rest = DAY.gt(DAY.filter(IS_WHOLE).max().over("zone"))
    without = set(factors.filter(~IS_WHOLE).select(ZONE).to_series()) - set(cwv["ldz"]) if cwv.height else set()
    return (
        pl.when(pl.col("zone").is_in(sorted(without)))
        .then(pl.lit(NO_WEATHER))
        .when(has_ended & is_after_the_rest)
        .then(pl.lit(BEYOND_THE_WEATHER))
    )


def _refuse_older_dafs(in_degrees: pl.DataFrame) -> None:
    """CWV − SNCWV suits only a DAF that is per degree. The older DAF is about 1, and goes with a fractional EWCF."""
    correction = (pl.col("daf") * pl.col("ewcf")).abs().median()
    wrong = (
        in_degrees.group_by("zone", DAY.dt.month_start().alias("month"))
        .agg(pl.median("daf"), correction=correction, first=DAY.min(), last=DAY.max())
        .filter(pl.col("daf") > 0, pl.col("correction") > LARGEST_USUAL_CORRECTION)
        .group_by("zone")
        .agg(pl.median("daf"), pl.min("first"), pl.max("last"))
    )
    if problems := [
        Problem(
            f"LDZ {ldz} has no EWCF between {first:%d/%m/%Y} and {last:%d/%m/%Y}, and CWV − SNCWV cannot stand in for "
            f"it: the usual DAF is {daf:.2g}, whereas a DAF per degree is small and negative. If these are factors of "
            "the older kind, supply their EWCF. Otherwise correct the DAF.",
            "FACTORS",
        )
        for ldz, daf, first, last in wrong.sort("zone").iter_rows()
    ]:
        raise InputError(*problems)


def _gap(ldz: str, rows: pl.DataFrame) -> Problem:
    lacking = [name for name in GIVEN_BY if rows[name].has_nulls()]
    sources = [
        s for name in lacking for s in GIVEN_BY[name] if rows.filter(rows[name].is_null())[f"day_{s}"].has_nulls()
    ]
    days = rows.select(DAY.unique().sort())
    runs = days.group_by(DAY.cast(int) - pl.int_range(pl.len()), maintain_order=True).agg(
        first=DAY.min(), last=DAY.max()
    )
    shown = [
        f"{first:%d/%m/%Y}" if first == last else f"{first:%d/%m/%Y} to {last:%d/%m/%Y}"
        for _, first, last in runs.head(MOST_RUNS_SHOWN).iter_rows()
    ]
    when = ", ".join([*shown, "and others"] if runs.height > MOST_RUNS_SHOWN else shown)
    absent, needed = (" or ".join(map(str.upper, names)) for names in (sources, lacking))
    return Problem(
        f"LDZ {ldz} has no {absent} on {days.height:,} of the days for which FACTORS gives no {needed}: {when}. "
        "Add them to CWV.csv, whose columns are LDZ, GAS_DAY, CWV, SNCWV and "
        "CV. If FACTORS has that column under another header, name it under [reading.headers.FACTORS], but never give "
        "the CWV itself as EWCF.",
        "CWV",
    )


def _tell(factors: pl.DataFrame, aside: pl.DataFrame) -> None:
    taken = {"ewcf": "EWCF is taken as CWV − SNCWV", "cv": "CV is taken from CWV"}
    said = " and ".join(words for name, words in taken.items() if factors[name].has_nulls())
    notice("weather_from_cwv", f"Where FACTORS leaves it out, {said}.", feed="FACTORS")
    spans = aside.group_by("reason", "zone").agg(first=DAY.min(), last=DAY.max())
    alike = spans.group_by("reason", "first", "last").agg(pl.col("zone").sort()).sort("reason", "first", "last")
    for reason, first, last, ldzs in alike.iter_rows():
        seen = f"FACTORS of {', '.join(ldzs)} from {first:%d/%m/%Y} to {last:%d/%m/%Y} are set aside"
        why = "CWV has no weather for them" if reason == NO_WEATHER else "the weather in CWV ends before then"
        notice(
            "factors_without_weather",
            f"{seen}, because {why}.",
            fix="If you need results for those days, add their CWV, SNCWV and CV.",
            feed="CWV",
            ldz=ldzs[0] if len(ldzs) == 1 else None,
            first_day=first,
            last_day=last,
        )
