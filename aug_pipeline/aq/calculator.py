"""The speculative calculator: an AQ from reads and a meter that the user describes. Only the read rules apply."""

import polars as pl

from aug_pipeline.aq.ndm import END, START, annualised, as_aq, far_enough_apart, with_energy
from aug_pipeline.aq.outcomes import first_of
from aug_pipeline.aq.volumes import cubic_metres
from aug_pipeline.method.preparation import advance
from aug_pipeline.method.profiles import ONE_DAY, Profiles
from aug_pipeline.method.read_choice import days_between
from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import DAYS_PER_YEAR

DAILY, FIRST, SECOND = pl.col("daily_metered"), pl.col("start_read"), pl.col("end_read")


def with_usual_meter(requests: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """Blank details are those of a metric meter with the usual units and the standard correction."""
    metering = parameters.metering
    return requests.with_columns(
        pl.col("imp_ind").fill_null(False),
        pl.col("units").fill_null(pl.when("imp_ind").then(metering.imperial_units).otherwise(metering.metric_units)),
        pl.col("correction_factor").fill_null(metering.correction_factor),
    )


def speculative_aqs(requests: pl.DataFrame, profiles: Profiles, parameters: Parameters) -> pl.DataFrame:
    """Add `speculative_aq`, or the `refusal`.

    A request has a `profile`, `daily_metered`, two reads with their dates, and the meter's `imp_ind`, `units` and
    `correction_factor`. A daily metered site's reads are in kWh.
    """
    rules, metering = parameters.aq, parameters.metering
    refusal = first_of(
        reads_missing=pl.any_horizontal(each.is_null() for each in (START, END, FIRST, SECOND)),
        not_365_days=DAILY & (days_between(START, END) != DAYS_PER_YEAR),
        period_too_short=~DAILY & ~far_enough_apart(START, END, rules),
        outside_factors=~DAILY & (START.lt(profiles.first_day - ONE_DAY) | END.gt(profiles.last_day)),
    )
    requests = with_usual_meter(requests, parameters).with_columns(refusal=refusal)
    moved = advance(FIRST, SECOND, START, END, profiles, metering)
    periods = requests.with_columns(
        pl.when(~DAILY, pl.col("refusal").is_null()).then(pl.col("start_read_date", "end_read_date", "end_read"))
    ).with_columns(volume_m3=moved * pl.col("units") * pl.col("correction_factor") * cubic_metres(metering))
    worked = with_energy(periods, profiles).select("volume_m3", "energy_kwh", "waalp")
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
