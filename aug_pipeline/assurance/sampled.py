"""The tests that can be run before anything is calculated, from the small feeds and a sample of the meter points."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
import polars as pl

from aug_pipeline.assurance import delivery, register
from aug_pipeline.assurance.allocation import STEADY_SHARE_OF_TOLERANCE
from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.method import settlement_uig
from aug_pipeline.method.population import home_ldzs, sift_aq_records
from aug_pipeline.method.preparation import prepare_meters
from aug_pipeline.method.profiles import Profiles, daily_profiles
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import Finding, InputError, collected_notices
from aug_pipeline.terms import counted_in, formula_year

STANDARD_ERRORS = 4


def _allowing_for_chance(parameters: Parameters, aq_records: pl.DataFrame, one_in: int) -> Parameters:
    """Widen the tolerances by the sampling error of the LDZ's total AQ."""
    aqs = aq_records.group_by("mpr_id").agg(pl.max("aq"))["aq"].to_numpy()
    error = STANDARD_ERRORS * np.sqrt((1 - 1 / one_in) * (aqs**2).sum()) / (aqs.sum() or 1)
    rules = parameters.delivery
    wider = {
        "allocation_tolerance": rules.allocation_tolerance + error / STEADY_SHARE_OF_TOLERANCE,
        "unfit_share": rules.unfit_share + error,
    }
    return parameters.model_copy(update={"delivery": rules.model_copy(update=wider)})


def _of_ldz(ldz: str, rows: Mapping[str, pl.DataFrame], one_in: int, parameters: Parameters) -> list[Finding]:
    def own(feed: str) -> pl.DataFrame:
        return rows[feed].filter(counted_in(pl.col("ldz")) == ldz)

    profiles = Profiles(ldz, daily_profiles(rows["FACTORS"].filter(ldz=ldz), parameters.metering))
    homes = home_ldzs(rows["ANNUAL_QUANTITY"]).filter(counted_in(pl.col("ldz")) == ldz)
    aqs, reads, assets = (
        rows[feed].join(homes, on="mpr_id", how="semi") for feed in ("ANNUAL_QUANTITY", "METER_READS", "METER_INFO")
    )
    if reads.is_empty():
        return []
    meters = prepare_meters(aqs, reads, assets, rows["NEW_LOST_SITES"], profiles, parameters.metering).meters
    dates = pl.date_range(profiles.first_day, profiles.last_day, eager=True)
    daily = settlement_uig.daily_uig(settlement_uig.given_or_calculated(rows["UIG"], rows["ALLOCATIONS"]), ldz, dates)
    uig = settlement_uig.added_to_allocation(
        daily, not rows["UIG"].is_empty(), parameters.uig.in_allocations
    ).to_numpy()
    small = delivery.SmallFeeds(own("ALLOCATIONS"), uig, *map(own, ("CSEPS", "CONTROL_TOTALS", "FOUND_METERS")))
    in_force = one_in * np.array(register.aq_in_force(meters.aq_records, meters.spells, profiles))
    parameters = _allowing_for_chance(parameters, aqs, one_in)
    found = delivery.findings_of(delivery.days_of(profiles, small, in_force, parameters), small, meters, parameters)
    return [each for each in found if each.makes_unfit or one_in == 1]


def findings_in_sample(
    samples: Mapping[str, list[pl.DataFrame]], one_in: int, parameters: Parameters
) -> Iterator[Finding]:
    """`samples` has each feed's rows in parts: of the meter-level feeds, those of one meter point in every `one_in`.
    From less than the whole, only a gap too large to be chance is given."""
    rows = {name: pl.concat(samples.get(name, [feed.empty()])) for name, feed in FEEDS.items()}
    if rows["ALLOCATIONS"].is_empty() or rows["ANNUAL_QUANTITY"].is_empty():
        return
    rows["ANNUAL_QUANTITY"] = sift_aq_records(rows["ANNUAL_QUANTITY"]).kept
    if "forecast_year" not in parameters.model_fields_set:  # the monthly results start with the allocation
        first = rows["ALLOCATIONS"].select(formula_year(pl.min("gas_day"))).item()
        parameters = parameters.model_copy(update={"training_years": (first,)})
    for ldz in sorted(set(parameters.ldzs) & set(rows["ALLOCATIONS"]["ldz"])):
        found = []
        with suppress(InputError), collected_notices():  # a run gives these, and knows which of them matter
            found = _of_ldz(ldz, rows, one_in, parameters)
        yield from found
