"""The speculative calculator: an AQ from reads and a meter that the user describes. Only the read rules apply."""

from datetime import timedelta

import polars as pl

from aug_pipeline.aq.ndm import END, START, annualised, as_aq, far_enough_apart, last_winter, winter_ends, with_energy
from aug_pipeline.aq.outcomes import first_of
from aug_pipeline.aq.turns import DIFFERENCE, NOTED, SMALL_STEP_BACK, TURN, advances
from aug_pipeline.aq.volumes import cubic_metres
from aug_pipeline.method.profiles import ONE_DAY, Profiles
from aug_pipeline.method.read_choice import days_between
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.units import full_turn
from aug_pipeline.terms import DAYS_PER_YEAR

DAILY, FIRST, SECOND = pl.col("daily_metered"), pl.col("start_read"), pl.col("end_read")


def with_usual_meter(requests: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """Fill in blank meter details: metric, with the usual units and the standard correction factor."""
    metering = parameters.metering
    return requests.with_columns(
        pl.col("imp_ind").fill_null(False),
        pl.col("units").fill_null(pl.when("imp_ind").then(metering.imperial_units).otherwise(metering.metric_units)),
        pl.col("correction_factor").fill_null(metering.correction_factor),
    )


def _metered(requests: pl.DataFrame, usable: pl.Expr, profiles: Profiles, parameters: Parameters) -> pl.DataFrame:
    """Each request's index advance (`moved`) allowing for rollovers, with its volume, energy and Σ WAALP."""
    optional = [name for name in ("num_dials", "round_the_clock_ind", "requested_aq") if name not in requests.columns]
    step = pl.col("units") * pl.col("correction_factor") * cubic_metres(parameters.metering)
    metering = parameters.metering
    units = requests.with_columns(
        pl.when(usable).then(pl.col("start_read_date", "end_read_date", "end_read")),
        *(pl.lit(None, pl.Float64).alias(name) for name in optional),
    ).with_columns(
        volume_m3=pl.when(SECOND.is_not_null()).then(step),
        difference=SECOND - FIRST,
        turn=full_turn(pl.max_horizontal(FIRST, SECOND), metering),
        noted="round_the_clock_ind",
    )
    units = with_energy(units, profiles)  # of one unit
    asked = (pl.col("requested_aq") * pl.col("waalp") / DAYS_PER_YEAR / pl.col("energy_kwh")).fill_null(0)
    forward = pl.when(NOTED.is_null()).then(advances(units, asked, as_noted=False)).otherwise(advances(units, asked))
    went_back = (NOTED == 0) | (NOTED.is_null() & (-DIFFERENCE < SMALL_STEP_BACK * TURN) & (asked < forward / 2))
    moved = pl.when(DIFFERENCE < 0, went_back).then(DIFFERENCE).otherwise(forward)
    return units.select(pl.col("volume_m3", "energy_kwh") * moved, "waalp", TURN, moved=moved)


def speculative_winter(request: pl.DataFrame, profiles: Profiles, parameters: Parameters) -> tuple[int, float] | None:
    """One NDM request's latest winter and its consumption, if the reads reach to within a month of both its ends."""
    start, end, daily = request.select(START, END, DAILY).row(0)
    slack = timedelta(parameters.aq.winter_read_days)
    year = last_winter(end + slack + ONE_DAY)
    eve, close = winter_ends(year)
    if (
        daily
        or start > eve + slack
        or min(start, eve) < profiles.first_day - ONE_DAY
        or max(end, close) > profiles.last_day
    ):
        return None
    worked = _metered(with_usual_meter(request, parameters), pl.lit(True), profiles, parameters).hstack(
        request[["profile"]]
    )
    share = profiles.between("waalp", pl.col("profile"), pl.lit(eve), pl.lit(close)) / pl.col("waalp")
    kwh = worked.select(pl.col("energy_kwh") * share).item()
    return (year, kwh) if kwh >= 0 else None


def speculative_aqs(requests: pl.DataFrame, profiles: Profiles, parameters: Parameters) -> pl.DataFrame:
    """Add `speculative_aq`, or the `refusal`.

    A request has a `profile`, `daily_metered`, two reads with their dates, and the meter's `imp_ind`, `units` and
    `correction_factor`. A daily metered site's reads are in kWh. It may have `num_dials`, and `round_the_clock_ind`.
    Without that count, the turns are those that come nearest to its `requested_aq` or, lacking that too, the fewest.
    """
    rules = parameters.aq
    refusal = first_of(
        reads_missing=pl.any_horizontal(each.is_null() for each in (START, END, FIRST, SECOND)),
        not_365_days=DAILY & (days_between(START, END) != DAYS_PER_YEAR),
        period_too_short=~DAILY & ~far_enough_apart(START, END, rules),
        outside_factors=~DAILY & (START.lt(profiles.first_day - ONE_DAY) | END.gt(profiles.last_day)),
    )
    requests = with_usual_meter(requests, parameters).with_columns(refusal=refusal)
    worked = _metered(requests, ~DAILY & pl.col("refusal").is_null(), profiles, parameters)
    energy = pl.when(DAILY).then(SECOND - FIRST).otherwise("energy_kwh")
    return (
        requests.hstack(worked)
        .with_columns(energy_kwh=energy, refusal=pl.coalesce("refusal", first_of(negative_volume=energy < 0)))
        .with_columns(
            speculative_aq=pl.when(pl.col("refusal").is_null()).then(
                pl.when(DAILY).then(as_aq(pl.col("energy_kwh"), rules)).otherwise(annualised(rules))
            )
        )
    )


def unsupported(parameters: Parameters) -> pl.Expr:
    """Why a shipper's `requested_aq` does not follow from its own reads, or null if it does."""
    gap = (pl.col("requested_aq") - pl.col("speculative_aq")).abs()
    return pl.coalesce(
        first_of(read_after_submission=END.gt(pl.col("submitted_date"))),
        "refusal",
        first_of(differs_from_calculator=gap > parameters.aq.calculator_tolerance),
    )
