"""Amendments (UNC G1.6): a registered user's challenge to a proposed AQ, before it takes effect."""

import polars as pl

from aug_pipeline.aq.calculator import speculative_aqs, unsupported
from aug_pipeline.aq.held import disagreement, with_held_dials
from aug_pipeline.aq.history import History
from aug_pipeline.aq.ndm import AQ_DECIMALS, END
from aug_pipeline.aq.outcomes import ACCEPTED, first_of, outcome
from aug_pipeline.aq.review import IS_NDM
from aug_pipeline.aq.sites import of_site, site_crosses
from aug_pipeline.method.statuses import CALCULATED
from aug_pipeline.method.timeline import Timeline
from aug_pipeline.parameters.aq import in_year

SUBMITTED, PROPOSED = pl.col("submitted_date"), pl.col("proposed_aq")
COLUMNS = ("shipper", "reference", "mpr_id", "submitted_date", "proposed_aq", "requested_aq", "speculative_aq")


def judge_amendments(
    amendments: pl.DataFrame,
    proposed: pl.DataFrame,
    supply_points: pl.DataFrame,
    history: History,
    dm_reads: pl.DataFrame,
    gas_year: int,
) -> pl.DataFrame:
    """Accept, reject or refer the amendments for `history`'s meter points, giving each its `outcome` and the first
    `reason` that applies."""
    parameters, rules = history.parameters, history.parameters.aq
    used = pl.when(status=CALCULATED).then(END)
    classes = {
        "smaller": of_site(PROPOSED) <= parameters.bands.ssp_limit,
        "crosses": site_crosses(PROPOSED, parameters),
    }
    meters = proposed.select(
        "mpr_id", "old_aq", PROPOSED, "profile", "subs_aq", **classes, daily_metered=~IS_NDM, end_read_used=used
    )
    meters = meters.drop_nulls("old_aq").join(history.aq_records.records, on="mpr_id", how="semi")
    rows = speculative_aqs(with_held_dials(amendments.join(meters, on="mpr_id"), history), history.profiles, parameters)
    owners = Timeline(supply_points, "confirmation_date")
    owner = owners.at(owners.last_on_or_before(rows["mpr_id"], rows["submitted_date"]), "shipper")

    smaller, early = pl.col("smaller"), pl.when(pl.col("smaller") | pl.col("crosses"))
    opens = early.then(in_year(rules.ssp_amendments_open, gas_year)).otherwise(
        in_year(rules.lsp_amendments_open, gas_year)
    )
    net = (pl.col("requested_aq") - pl.col("subs_aq").fill_null(0)).clip(rules.smallest_aq)  # a prime's reads are gross
    move = (net - PROPOSED).abs() - rules.amendment_tolerance * PROPOSED
    reason = pl.coalesce(
        first_of(
            outside_window=~SUBMITTED.is_between(opens, in_year(rules.amendments_close, gas_year)),
            not_registered_user=pl.col("shipper").ne_missing(owner),
            end_read_not_later=END.le(pl.col("end_read_used")),
        ),
        unsupported(parameters),
        first_of(within_tolerance=smaller & (move.round(AQ_DECIMALS) < 0)),
        disagreement(rows, history, dm_reads),
    )
    return (
        rows.with_columns(reason=reason)
        .select(*COLUMNS, outcome(), "reason", net_of_subs_aq=net)
        .sort("shipper", "reference")
    )


def accepted_aqs(judged: pl.DataFrame) -> pl.DataFrame:
    """Each meter point's `amended_aq`. Of several accepted, the last submitted wins, and then the last reference."""
    latest = pl.coalesce(pl.col("^net_of_subs_aq$"), "requested_aq").sort_by(SUBMITTED, "reference", "shipper").last()
    return judged.filter(outcome=ACCEPTED).group_by("mpr_id").agg(amended_aq=latest)


def with_unknown_meters(judged: pl.DataFrame, amendments: pl.DataFrame) -> pl.DataFrame:
    """Add to `judged` the amendments that no LDZ judged, rejected as `unknown_meter`."""
    unknown = amendments.join(judged, on=["shipper", "reference"], how="anti")
    rejected = unknown.with_columns(reason=pl.lit("unknown_meter")).with_columns(outcome())
    return pl.concat([judged, rejected], how="diagonal").select(judged.columns).sort("shipper", "reference")
