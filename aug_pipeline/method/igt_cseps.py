"""Unidentified Gas on independent transporters' networks: Unknown Projects and unregistered sites (6.5)."""

from datetime import date

import polars as pl

from aug_pipeline.method.bands import sector_of_profile
from aug_pipeline.method.lines import fit_lines, on_line
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.terms import MONTHS_PER_YEAR, NDM_LSP, SSP, UNKNOWN_LDZ, first_day, month_number, month_numbers

AQ = pl.col("total_aq")
REGISTERED = pl.col("status") == "REGISTERED"
SNAPSHOT_MONTHS_AFTER_APRIL = range(1, MONTHS_PER_YEAR, 2)  # May, July, September, November, January, March


def check_known_cseps(known: pl.DataFrame) -> None:
    totals = known.group_by("as_at_date").agg(AQ.filter(REGISTERED).sum())
    empty = [f"the set of {day:%d/%m/%Y}" for day in totals.filter(AQ <= 0)["as_at_date"].sort()]
    if empty or known.is_empty():
        cause = f"no registered AQ for this run's LDZs in {', '.join(empty) or 'any set'}."
        raise InputError(Problem(f"{cause} It is needed to split Unknown Projects between sectors.", "KNOWN_CSEPS"))


def nearest_set(known: pl.DataFrame, day: date) -> pl.DataFrame:
    """The KNOWN_CSEPS set with the closest date, the earlier on a tie."""
    nearest = min(known["as_at_date"].unique(), key=lambda as_at: (abs(as_at - day), as_at))
    return known.filter(as_at_date=nearest).with_columns(sector=sector_of_profile(pl.col("profile")))


def unknown_project_aq(
    projects: pl.DataFrame, known: pl.DataFrame, snapshot: date, ldzs: tuple[str, ...]
) -> pl.DataFrame:
    """Steps 6 to 9: one snapshot's AQ by LDZ and sector, with that of the unknown LDZ smeared over the rest."""
    registered = nearest_set(known, snapshot).filter(REGISTERED, AQ > 0)
    ssp_share = (AQ.filter(sector=SSP).sum() / AQ.sum()).alias("ssp_share")
    listed = projects.filter(snapshot=snapshot).group_by(pl.col("ldz").fill_null(UNKNOWN_LDZ)).agg(pl.sum("aq"))
    aq, unknown = pl.col("aq"), pl.col("ldz") == UNKNOWN_LDZ
    share = pl.col("ssp_share").fill_null(registered.select(ssp_share).item())
    portion = pl.when(aq.sum() > 0).then(aq / aq.sum()).otherwise(1 / len(ldzs)).over("sector")
    return (
        pl.DataFrame({"ldz": [*ldzs, UNKNOWN_LDZ]})
        .join(listed, on="ldz", how="left")
        .join(registered.group_by("ldz").agg(ssp_share), on="ldz", how="left")
        .select("ldz", (aq.fill_null(0) * share).alias(SSP), (aq.fill_null(0) * (1 - share)).alias(NDM_LSP))
        .unpivot(index="ldz", variable_name="sector", value_name="aq")
        .with_columns(to_smear=aq.filter(unknown).sum().over("sector"))
        .filter(~unknown)
        .select("ldz", "sector", snapshot=snapshot, aq=aq + pl.col("to_smear") * portion)
        .sort("ldz", "sector")
    )


def project_trends(observed: pl.DataFrame) -> pl.DataFrame:
    """Step 10: fit a straight line of Unknown Project AQ against month, for each LDZ and sector."""
    return fit_lines(observed.with_columns(month=month_numbers(pl.col("snapshot"))), ["ldz", "sector"], "month", "aq")


def unregistered_on_known_cseps(known: pl.DataFrame, year: int) -> pl.DataFrame:
    """Steps 1 to 4: unregistered AQ and sites on known CSEPs, by LDZ and sector. Xoserve counts notifications and not
    sites, so their number is capped by what the AQ implies."""
    count = pl.col("count_of_supply_points")
    return (
        nearest_set(known, first_day(year))
        .group_by("ldz", "sector", "profile")
        .agg(
            unregistered_aq=AQ.filter(~REGISTERED).sum(),
            notifications=count.filter(~REGISTERED).sum(),
            mean_aq=AQ.filter(REGISTERED).sum() / count.filter(REGISTERED).sum(),
        )
        .with_columns(mean_aq=pl.when(pl.col("mean_aq").is_finite(), pl.col("mean_aq") > 0).then("mean_aq"))
        .group_by("ldz", "sector")
        .agg(
            pl.sum("unregistered_aq"),
            unregistered_sites=pl.min_horizontal("notifications", pl.col("unregistered_aq") / pl.col("mean_aq")).sum(),
        )
    )


def igt_cseps(trends: pl.DataFrame, known: pl.DataFrame, year: int) -> pl.DataFrame:
    """Steps 11 and 12: the year's iGT CSEP UG, by LDZ and sector. Smaller sites' gas is permanent, and larger sites' is
    backbilled, and so temporary."""
    april = month_number(first_day(year))
    projects = pl.mean_horizontal(on_line(pl.lit(april + n)).clip(lower_bound=0) for n in SNAPSHOT_MONTHS_AFTER_APRIL)
    total = pl.col("unknown_projects_kwh") + pl.col("unregistered_aq")
    return (
        trends.select("ldz", "sector", unknown_projects_kwh=projects)
        .join(unregistered_on_known_cseps(known, year), on=["ldz", "sector"], how="left")
        .with_columns(pl.col("unregistered_aq", "unregistered_sites").fill_null(0))  # the set lists none there
        .with_columns(
            permanent_kwh=pl.when(sector=SSP).then(total).otherwise(0.0),
            temporary_kwh=pl.when(sector=SSP).then(0.0).otherwise(total),
        )
        .sort("ldz", "sector")
    )
