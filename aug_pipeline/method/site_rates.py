"""National coefficients, and each snapshot's annual rate of Unidentified Gas (6.4 steps 4 to 14)."""

from typing import NamedTuple

import polars as pl

from aug_pipeline.method.bands import size_of_sector
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.statement import Modifications
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import (
    NATIONAL,
    NO_ACTIVITY,
    ORPHANED,
    SECTORS,
    SHIPPER_ACTIVITY,
    SHIPPERLESS,
    SHIPPERLESS_PTS,
    SHIPPERLESS_SSRP,
    SNAPSHOT_SOURCES,
    UNREGISTERED_UNDER_12M,
)

SOURCE = pl.col("source")
CELL = ["ldz", "sector", "source"]


class Coefficients(NamedTuple):
    """Shares by count of sites. Legacy MPRNs were created before Mod 0410A, and new ones since."""

    legacy_flow: float
    legacy_unbilled: float
    new_flow: float
    new_unbilled: float
    reconfirmed: float
    undated: float


def _share(flags: pl.Series, if_none: float) -> float:
    return float(flags.sum()) / len(flags) if len(flags) else if_none


def site_coefficients(
    sites: pl.DataFrame, connections: pl.DataFrame, confirmed: pl.DataFrame, modifications: Modifications
) -> Coefficients:
    """Steps 5, 6, 12 and 17: the national shares of sites that flow gas, go unbilled, are reconfirmed or have no meter
    install date. A share for new MPRNs that has no data takes the legacy one."""
    created_before = pl.col("mprn_creation_date") < modifications.mod_0410a
    connections = connections.with_columns(flowed=pl.col("opening_read") != pl.col("asset_read"))
    legacy, new = connections.filter(created_before), connections.filter(~created_before)
    if connections.is_empty():
        raise InputError(
            Problem("has no rows, so the share of sites that flow is unknown. Add them.", "ORPHAN_CONNECTIONS")
        )
    if legacy.is_empty():
        words = f"ORPHAN_CONNECTIONS has no MPRN created before {modifications.mod_0410a:%d/%m/%Y}"
        notice(
            "no_legacy_connections",
            f"{words}, so older sites are taken to flow and be backbilled as newer ones are.",
            feed="ORPHAN_CONNECTIONS",
        )
        legacy = new
    if not legacy["flowed"].any():
        notice(
            "no_legacy_flow",
            "No legacy connection in ORPHAN_CONNECTIONS flowed gas, so the unbilled share is 0.",
            feed="ORPHAN_CONNECTIONS",
        )
    legacy_flow = legacy.filter("flowed").height / legacy.height
    legacy_unbilled = _share(~legacy.filter("flowed")["same_shipper"], 0.0)

    shipperless = sites.filter(SOURCE.is_in(SHIPPERLESS))
    still_there = shipperless.filter(pl.col("snapshot") == sites["snapshot"].max())
    left = shipperless.join(still_there, on="mpr_id", how="anti")["mpr_id"].unique()
    return Coefficients(
        legacy_flow,
        legacy_unbilled,
        new_flow=_share(new["flowed"], legacy_flow),
        new_unbilled=_share(~new.filter("flowed")["same_shipper"], legacy_unbilled),
        reconfirmed=_share(left.is_in(confirmed["mpr_id"].implode()), 1.0),
        undated=_share(still_there.filter(source=SHIPPERLESS_SSRP)["meter_install_date"].is_null(), 1.0),
    )


def is_legacy(modifications: Modifications) -> pl.Expr:
    """A site is legacy if its date is blank or before its category's modification."""
    isolated = pl.col("isolation_date")
    return (
        pl.when(source=SHIPPERLESS_PTS)
        .then(isolated < modifications.mod_0424)
        .when(source=SHIPPERLESS_SSRP)
        .then(isolated < modifications.mod_0425)
        .otherwise(pl.col("mprn_creation_date") < modifications.mod_0410a)
        .fill_null(True)
    )


def _consuming_factor(coefficients: Coefficients, parameters: Parameters) -> pl.Expr:
    """Steps 10 and 12 to 14: the share of a site's listed AQ that it can be expected to burn."""
    rules = parameters.unregistered
    metered = pl.col("has_meter").filter(SOURCE.is_in([SHIPPER_ACTIVITY, ORPHANED])).mean().over("snapshot")
    has_meter = pl.when(source=UNREGISTERED_UNDER_12M).then(metered.fill_null(1)).otherwise(pl.col("has_meter"))
    confirmation = SOURCE.replace_strict(dict(rules.confirmation_factors), default=None, return_dtype=pl.Float64)
    return (
        pl.when(SOURCE.is_in(SHIPPERLESS))
        .then(coefficients.reconfirmed)
        .otherwise(has_meter * confirmation * rules.review_factor)
    )


def _smears(sites: pl.DataFrame) -> pl.DataFrame:
    """Step 7: No Activity AQ goes to the five contributing categories in proportion to theirs."""
    aq = pl.col("aq")
    totals = sites.group_by("snapshot", "ldz", "sector").agg(
        idle=aq.filter(source=NO_ACTIVITY).sum(), contributing=aq.filter(SOURCE.is_in(SNAPSHOT_SOURCES)).sum()
    )
    stranded = totals.filter(pl.col("idle") > 0, pl.col("contributing") == 0)
    if stranded.height:
        places = ", ".join(f"{ldz} {sector}" for ldz, sector in sorted(set(stranded.select("ldz", "sector").rows())))
        notice(
            "no_activity_left_out",
            f"The AQ of 'No Activity' sites is left out where there are no other sites to smear it over: {places} "
            f"(at most {stranded.select(pl.max('idle')).item():,.0f} kWh in one snapshot).",
            feed="SITES",
        )
    return totals.filter(pl.col("contributing") > 0).with_columns(smear=1 + pl.col("idle") / pl.col("contributing"))


def every_cell(ldzs: tuple[str, ...], sources: tuple[str, ...]) -> pl.DataFrame:
    rows = [(ldz, sector, source) for ldz in ldzs for sector in SECTORS for source in sources]
    return pl.DataFrame(rows, schema=CELL, orient="row").with_columns(size_of_sector())


def snapshot_rates(sites: pl.DataFrame, coefficients: Coefficients, parameters: Parameters) -> pl.DataFrame:
    """The `rate` (kWh a year) and its `legacy_rate` part, for every snapshot, LDZ, sector and category."""
    rate = pl.col("aq") * pl.col("smear") * pl.col("factor")
    rates = (
        sites.with_columns(factor=_consuming_factor(coefficients, parameters))
        .filter(SOURCE.is_in(SNAPSHOT_SOURCES))
        .join(_smears(sites), on=["snapshot", "ldz", "sector"], how="left")
        .group_by("snapshot", *CELL)
        .agg(sites=pl.len(), rate=rate.sum(), legacy_rate=rate.filter(is_legacy(parameters.modifications)).sum())
    )
    return (
        every_cell(parameters.ldzs, SNAPSHOT_SOURCES)
        .join(sites.select("snapshot").unique(), how="cross")
        .join(rates, on=["snapshot", *CELL], how="left")
        .with_columns(pl.col("sites", "rate", "legacy_rate").fill_null(0))  # a snapshot lists every site there is
        .sort("snapshot", *CELL)
    )


def site_counts(sites: pl.DataFrame, modifications: Modifications) -> pl.DataFrame:
    """The numbers of `legacy_sites` and `new_sites` in all LDZs, for every category, size and snapshot."""
    legacy, keys = is_legacy(modifications), ["source", "size", "snapshot"]
    counts = (
        sites.with_columns(size_of_sector()).group_by(keys).agg(legacy_sites=legacy.sum(), new_sites=(~legacy).sum())
    )
    return (
        every_cell((NATIONAL,), SNAPSHOT_SOURCES)
        .select("source", "size")
        .unique()
        .join(sites.select("snapshot").unique(), how="cross")
        .join(counts, on=keys, how="left")
        .fill_null(0)  # a snapshot lists every site there is
        .sort(keys)
    )
