"""Amendments (UNC G1.6): a registered user's challenge to a proposed AQ, before it takes effect."""

import polars as pl

from aug_pipeline.aq.calculator import DAILY, speculative_aqs, unsupported
from aug_pipeline.aq.history import VALUE, History
from aug_pipeline.aq.ndm import AQ_DECIMALS, END
from aug_pipeline.aq.outcomes import ACCEPTED, first_of, outcome
from aug_pipeline.aq.review import IS_NDM, crosses_threshold
from aug_pipeline.aq.volumes import SMALLER
from aug_pipeline.method.statuses import CALCULATED
from aug_pipeline.method.timeline import Timeline
from aug_pipeline.parameters.aq import in_year

SUBMITTED, PROPOSED = pl.col("submitted_date"), pl.col("proposed_aq")
SAME_FACTOR = 1e-6
COLUMNS = ("shipper", "reference", "mpr_id", "submitted_date", "proposed_aq", "requested_aq", "speculative_aq")


def judge_amendments(
    amendments: pl.DataFrame,
    proposed: pl.DataFrame,
    supply_points: pl.DataFrame,
    history: History,
    dm_reads: pl.DataFrame,
    gas_year: int,
) -> pl.DataFrame:
    """Those for the meter points in `proposed`, each with its `outcome` and the first `reason` that applies."""
    parameters, rules = history.parameters, history.parameters.aq
    used = pl.when(status=CALCULATED).then(END)
    meters = proposed.select("mpr_id", "old_aq", PROPOSED, "profile", daily_metered=~IS_NDM, end_read_used=used)
    rows = speculative_aqs(amendments.join(meters.drop_nulls("old_aq"), on="mpr_id"), history.profiles, parameters)
    owners = Timeline(supply_points, "confirmation_date")
    owner = owners.at(owners.last_on_or_before(rows["mpr_id"], rows["submitted_date"]), "shipper")

    smaller = PROPOSED.le(parameters.bands.ssp_limit)
    early = pl.when(smaller | crosses_threshold(PROPOSED, parameters))
    opens = early.then(in_year(rules.ssp_amendments_open, gas_year)).otherwise(
        in_year(rules.lsp_amendments_open, gas_year)
    )
    move = (pl.col("requested_aq") - PROPOSED).abs() - rules.amendment_tolerance * PROPOSED
    reason = pl.coalesce(
        first_of(
            outside_window=~SUBMITTED.is_between(opens, in_year(rules.amendments_close, gas_year)),
            not_registered_user=pl.col("shipper").ne_missing(owner),
            end_read_not_later=END.le(pl.col("end_read_used")),
        ),
        unsupported(parameters),
        first_of(within_tolerance=smaller & (move.round(AQ_DECIMALS) < 0)),
        _against_held(rows, history, dm_reads),
    )
    return rows.with_columns(reason=reason).select(*COLUMNS, outcome(), "reason").sort("shipper", "reference")


def _against_held(rows: pl.DataFrame, history: History, dm_reads: pl.DataFrame) -> pl.Expr:
    """An end read that is not held is no disagreement: a later read is the usual ground for an amendment."""
    ids, assets = rows["mpr_id"], history.assets

    def held(end: str) -> pl.Expr:
        days = rows[f"{end}_read_date"]
        daily = pl.select(ids, read_date=days).join(dm_reads, ["mpr_id", "read_date"], "left", maintain_order="left")
        return (
            pl.when(DAILY).then(daily["energy_index"]).otherwise(history.valid.at(history.valid_on(ids, days), VALUE))
        )

    asset = assets.last_on_or_before(ids, rows["end_read_date"])
    factor, standard = pl.col("correction_factor"), history.parameters.metering.correction_factor
    same_meter = pl.all_horizontal(
        pl.col("imp_ind") == assets.at(asset, "imp_ind"),
        (pl.col("units") - assets.at(asset, "units")).abs() < SAME_FACTOR,
        # The review itself gives an SSP the standard factor, whatever its asset says.
        ((factor - assets.at(asset, "correction_factor")).abs() < SAME_FACTOR) | (SMALLER & (factor == standard)),
        pl.lit(asset == assets.last_on_or_before(ids, rows["start_read_date"])),
    )
    return first_of(
        start_read_not_held=held("start").is_null(),
        differs_from_held_read=(held("start") != pl.col("start_read")) | (held("end") != pl.col("end_read")),
        differs_from_held_asset=~DAILY & ~same_meter.fill_null(False),
    )


def accepted_aqs(judged: pl.DataFrame) -> pl.DataFrame:
    """Of several accepted for one meter point, the last submitted stands, and then the last reference."""
    latest = pl.col("requested_aq").sort_by(SUBMITTED, "reference", "shipper").last()
    return judged.filter(outcome=ACCEPTED).group_by("mpr_id").agg(amended_aq=latest)


def with_unknown_meters(judged: pl.DataFrame, amendments: pl.DataFrame) -> pl.DataFrame:
    """Every amendment, once the LDZs have each judged their own."""
    unknown = amendments.join(judged, on=["shipper", "reference"], how="anti")
    rejected = unknown.with_columns(reason=pl.lit("unknown_meter")).with_columns(outcome())
    return pl.concat([judged, rejected], how="diagonal").select(judged.columns).sort("shipper", "reference")
