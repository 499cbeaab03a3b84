"""Appeals, and new business appeals (UNC G1.6.13). Both are judged for a whole supply point."""

from collections.abc import Iterable, Mapping

import polars as pl

from aug_pipeline.aq.amendments import SUBMITTED
from aug_pipeline.aq.calculator import speculative_aqs, unsupported
from aug_pipeline.aq.held import disagreement, with_held_dials
from aug_pipeline.aq.history import History
from aug_pipeline.aq.outcomes import first_of, outcome
from aug_pipeline.aq.review import IS_NDM
from aug_pipeline.method.profiles import Profiles
from aug_pipeline.method.read_choice import days_between
from aug_pipeline.method.timeline import in_date_order, same_meter
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.aq import in_year
from aug_pipeline.terms import NEW_BUSINESS

APPEAL, SHARED = ["shipper", "reference"], ("kind", "supply_point_id", "submitted_date")
FROM = pl.col("confirmation_date")


def judge_appeals(
    appeals: pl.DataFrame,
    final: pl.DataFrame,
    supply_points: pl.DataFrame,
    profiles: Mapping[str, Profiles],
    gas_year: int,
    parameters: Parameters,
    histories: Iterable[History] = (),
    dm_reads: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """Accept, reject or refer each appeal, in one row each. `final` holds the reviewed meter points of their supply
    points, with each `ldz`.

    Reads are checked against those on record in `histories`. By default, the window is open in every year except from
    August to mid-September.
    """
    rules, limit = parameters.aq, parameters.bands.ssp_limit
    opens, day = in_year(rules.appeals_open, gas_year), SUBMITTED.dt.strftime("%m-%d")
    after, before = day >= rules.appeals_open, day <= rules.appeals_close
    is_open = (after | before) if rules.appeals_open > rules.appeals_close else (after & before)
    heads = appeals.group_by(APPEAL).agg(
        pl.col(SHARED).min(), inconsistent=pl.any_horizontal(pl.col(SHARED).n_unique() > 1)
    )
    asked = _evidence(appeals, final, profiles, parameters).with_columns(disagrees=pl.lit(None, pl.String))
    for history in histories if dm_reads is not None else ():
        own = _with_meters(appeals, final).join(history.aq_records.records, on="mpr_id", how="semi").drop_nulls("ldz")
        rows = speculative_aqs(with_held_dials(own, history), history.profiles, parameters)
        grounds = {"unsupported": unsupported(parameters), "disagrees": disagreement(rows, history, dm_reads, False)}  # type: ignore[arg-type]
        asked = asked.update(rows.select(*APPEAL, "mpr_id", **grounds), on=[*APPEAL, "mpr_id"], include_nulls=True)
    current = pl.when(SUBMITTED.ge(opens)).then("new_aq").otherwise("old_aq")
    totals = (
        _members(heads, supply_points, parameters)
        .join(asked, on=[*APPEAL, "mpr_id"], how="full", coalesce=True)
        .join(final.select("mpr_id", "old_aq", "new_aq"), on="mpr_id", how="left")
        .sort("mpr_id")
        .group_by(APPEAL)
        .agg(
            pl.col("owns", "incoming", "in_time").all(),
            current_aq=pl.when(current.null_count() == 0).then(current.sum()),
            requested_aq=pl.coalesce("requested_aq", current).sum(),
            unknown=pl.col("old_aq").is_null().any(),
            stranger=pl.col("owns").is_null().any(),
            unsupported=pl.col("unsupported").drop_nulls().first(),
            disagrees=pl.col("disagrees").drop_nulls().first(),
        )
    )
    new_business = pl.col("kind") == NEW_BUSINESS
    reason = pl.coalesce(
        first_of(
            inconsistent=pl.col("inconsistent"),
            unknown_meter=pl.col("unknown"),
            not_in_supply_point=pl.col("stranger"),
            outside_window=~new_business & ~is_open,
            not_registered_user=~new_business & ~pl.col("owns"),
            not_incoming_shipper=new_business & ~pl.col("incoming"),
            outside_new_business_window=new_business & ~pl.col("in_time"),
        ),
        pl.when(~new_business).then("unsupported"),
        first_of(ssp_to_ssp=(pl.col("current_aq") <= limit) & (pl.col("requested_aq") <= limit)),
        pl.when(~new_business).then("disagrees"),
    )
    granted = pl.format("AQA-{}-{}-{}", SUBMITTED.dt.strftime("%Y%m%d"), "supply_point_id", "reference")
    return (
        heads.join(totals, on=APPEAL)
        .with_columns(reason=reason)
        .select(
            *APPEAL,
            *SHARED,
            "current_aq",
            "requested_aq",
            outcome(),
            "reason",
            appeal_reference=pl.when(pl.col("reason").is_null()).then(granted),
        )
        .sort(APPEAL)
    )


def _with_meters(appeals: pl.DataFrame, final: pl.DataFrame) -> pl.DataFrame:
    meters = final.drop_nulls("old_aq").select("mpr_id", "ldz", "profile", daily_metered=~IS_NDM)
    return appeals.join(meters, on="mpr_id", how="left")


def _evidence(
    appeals: pl.DataFrame, final: pl.DataFrame, profiles: Mapping[str, Profiles], parameters: Parameters
) -> pl.DataFrame:
    """Each row's requested AQ and, if its reads do not support that, why."""
    rows = _with_meters(appeals, final)
    tested = (
        speculative_aqs(rows.filter(ldz=ldz), weather, parameters).with_columns(unsupported=unsupported(parameters))
        for ldz, weather in profiles.items()
    )
    unknown = rows.filter(pl.col("ldz").is_null()).with_columns(unsupported=pl.lit(None, pl.String))
    return pl.concat(each.select(*APPEAL, "mpr_id", "requested_aq", "unsupported") for each in (*tested, unknown))


def _members(heads: pl.DataFrame, supply_points: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """Each appeal's meter points, with whether its shipper `owns` them, is `incoming`, and is so `in_time`."""
    spells = in_date_order(supply_points, "confirmation_date").select(
        "mpr_id",
        "supply_point_id",
        FROM,
        owner="shipper",
        until=pl.when(same_meter(-1)).then(FROM.shift(-1)),
        takes_over=~same_meter() | (pl.col("shipper") != pl.col("shipper").shift()),
    )
    theirs, rules = pl.col("owner") == pl.col("shipper"), parameters.aq
    in_force = FROM.le(SUBMITTED) & SUBMITTED.lt(pl.col("until")).fill_null(True)
    takeover = theirs & pl.col("takes_over")
    near = days_between(FROM, SUBMITTED).is_between(-rules.new_business_days_before, rules.new_business_days_after)
    return (
        heads.join(spells, on="supply_point_id")
        .filter((in_force | (takeover & (pl.col("kind") == NEW_BUSINESS))).any().over(*APPEAL, "mpr_id"))
        .group_by(*APPEAL, "mpr_id")
        .agg(
            SUBMITTED.first(), owns=(theirs & in_force).any(), incoming=takeover.any(), in_time=(takeover & near).any()
        )
    )
