"""Cleaning the bi-monthly lists of Unregistered and Shipperless sites (6.4 steps 1 to 3)."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from aug_pipeline.method.bands import sector_of_site, size_of_sector
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.statement import Bands, Sites
from aug_pipeline.problems import InputError, Problem, notice, some
from aug_pipeline.terms import CATEGORIES, MONTHS_PER_YEAR, month_number, month_start

AQ = pl.col("aq")


def missing_snapshots(snapshots: Iterable[date], rules: Sites) -> list[date]:
    """The months lacking from the run of evenly spaced snapshots that ends with the newest."""
    months = {month_number(snapshot) for snapshot in snapshots}
    wanted = (max(months) - step * rules.months_between_snapshots for step in range(rules.snapshots_wanted))
    return sorted(month_start(month) for month in wanted if month not in months)


def check_snapshot_history(snapshots: list[date], rules: Sites) -> None:
    newest = max(snapshots)
    year_earlier = month_start(month_number(newest) - MONTHS_PER_YEAR)
    if min(snapshots) > year_earlier:
        cause = f"the newest snapshot is {newest:%Y-%m}, and none is at least 12 months older."
        raise InputError(Problem(f"{cause} Add SITES_{year_earlier:%Y-%m} or an earlier one.", "SITES"))
    if missing := missing_snapshots(snapshots, rules):
        notice(
            "missing_snapshots",
            f"The method asks for {rules.snapshots_wanted} SITES snapshots in a row. "
            f"Missing: {', '.join(f'{month:%Y-%m}' for month in missing)}.",
            feed="SITES",
            first_day=min(missing),
            last_day=max(missing),
        )


def warn_of_unmatched_corrections(corrections: pl.DataFrame, sites: pl.DataFrame) -> None:
    if ids := corrections.join(sites, on="mpr_id", how="anti")["mpr_id"].sort().cast(pl.String).to_list():
        seen = f"AQ_CORRECTIONS has rows that match nothing, because no SITES snapshot lists them: MPR_ID {some(ids)}."
        fix = "Check the ids. To change the AQ of a meter point in ANNUAL_QUANTITY, use SET_AQ in JUDGEMENTS."
        notice("correction_unmatched", seen, fix=fix, feed="AQ_CORRECTIONS")


def _mean_lsp_aq(bands: Bands) -> pl.Expr:
    return AQ.filter(AQ.is_between(bands.ssp_limit, bands.dm_limit, closed="right")).mean().over("snapshot")


def clean_sites(
    sites: pl.DataFrame, reconciled: pl.DataFrame, corrections: pl.DataFrame, parameters: Parameters
) -> pl.DataFrame:
    """Drop sites reconciled under Mod 0431, take confirmed AQs, replace impossible ones, and give each a sector."""
    impossible = parameters.sites.vldmc_aq < AQ
    cleaned = (
        sites.join(reconciled, on="mpr_id", how="anti")
        .join(corrections.select("mpr_id", "confirmed_aq"), on="mpr_id", how="left")
        .sort("snapshot", "mpr_id")
        .with_columns(supplied_aq=AQ, aq=pl.coalesce("confirmed_aq", AQ))
        .with_columns(mean_lsp_aq=_mean_lsp_aq(parameters.bands))
    )
    stranded = cleaned.filter(impossible, pl.col("mean_lsp_aq").is_null())
    if stranded.height:
        raise InputError(
            *(
                Problem(
                    f"MPR_ID {mpr_id} has an impossible AQ of {aq:,.0f} kWh, and the snapshot has no larger NDM site "
                    "whose mean could replace it. Give its AQ in AQ_CORRECTIONS.",
                    f"SITES_{snapshot:%Y-%m}",
                )
                for snapshot, mpr_id, aq in stranded.select("snapshot", "mpr_id", "aq").iter_rows()
            )
        )
    return (
        cleaned.with_columns(
            aq=pl.when(impossible).then("mean_lsp_aq").otherwise(AQ),
            source=pl.col("category").replace_strict(CATEGORIES, return_dtype=pl.String),
            has_meter=pl.col("has_meter").fill_null(False),
        )
        .with_columns(sector_of_site(parameters.bands))
        .with_columns(size_of_sector())
    )


def query_list(cleaned: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """Step 1: sites whose AQ, as supplied, should be queried with Xoserve. The list changes no figure.

    The shoulder is the point of the larger sites' sorted AQ curve that lies furthest below the straight line
    from its first point to its last.
    """
    supplied = pl.col("supplied_aq")
    along = pl.int_range(pl.len()) / (pl.len() - 1)
    sag = supplied.max() - (supplied.max() - supplied.min()) * along - supplied
    shoulder = pl.when(sag.fill_nan(0).max() > 0).then(supplied.get(sag.fill_nan(0).arg_max()))
    reasons = {
        "above_dm_threshold": supplied > parameters.bands.dm_limit,
        "far_above_mean": (supplied > parameters.sites.query_multiple * pl.col("mean_lsp_aq")).fill_null(False),
        "left_of_shoulder": (supplied > shoulder.over("snapshot")).fill_null(False),
    }
    return (
        cleaned.filter(supplied > parameters.bands.ssp_limit)
        .sort("snapshot", supplied, "mpr_id", descending=True)
        .select("snapshot", "mpr_id", "ldz", "category", supplied, aq_used=AQ, **reasons)
        .filter(pl.any_horizontal(*reasons))
    )
