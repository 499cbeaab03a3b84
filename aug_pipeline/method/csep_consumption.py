"""Consumption inside CSEPs, which have AQs and no reads (6.3.3.1 and 4.7.2)."""

import polars as pl

from aug_pipeline.method.bands import sector_of_profile
from aug_pipeline.method.profiles import Profiles
from aug_pipeline.parameters.statement import Csep
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import DAYS_PER_YEAR, DOMESTIC_PROFILES, STAND_INS, unsplit


def csep_consumption(
    cseps: pl.DataFrame, sncwv_factors: pl.DataFrame, ldz: str, year: int, rules: Csep, as_printed: bool = False
) -> pl.DataFrame:
    """One LDZ's estimate per profile: this year's AQ, moved towards next year's and for meters gained or lost.

    `as_printed` divides by the shares of the year, as step 6 is printed, where the ruling multiplies.
    """
    profile, cseps = pl.col("profile"), cseps.filter(ldz=ldz)
    # In the year in which the codes change, a band can be followed into the next only as a whole.
    pair = cseps.filter(pl.col("formula_year").is_in([year, year + 1]))
    changing = pair.filter(profile.is_in(list(STAND_INS)))["profile"].unique().implode()
    totals = (
        cseps.with_columns(profile=pl.when(unsplit(profile).is_in(changing)).then(unsplit(profile)).otherwise(profile))
        .group_by("formula_year", "profile")
        .agg(aq=pl.sum("total_aq"), points=pl.sum("count_of_supply_points"))
    )
    if totals.is_empty():
        notice(
            "no_cseps",
            f"CSEPS has no rows for {ldz}, so no CSEP consumption is deducted there.",
            fix="Supply them, if it has CSEPs.",
            feed="CSEPS",
            ldz=ldz,
        )
    elif year not in totals["formula_year"]:
        raise InputError(Problem(f"LDZ {ldz} has rows, but none for {year}. Add that year's.", "CSEPS"))
    factors = sncwv_factors.filter(ldz=ldz).select("profile", "factor")
    profiles = (
        totals.filter(formula_year=year)
        .join(totals.filter(formula_year=year + 1), on="profile", how="left", suffix="_next")
        .join(factors, on="profile", how="left")
        .join(factors, left_on=unsplit(profile), right_on="profile", how="left", suffix="_band")
        .with_columns(
            adjusted=(pl.col("points") >= rules.minimum_points) & (pl.col("points_next") > 0).fill_null(False),
            gained=pl.col("points_next") - pl.col("points"),
        )
    )
    gained, domestic = pl.col("gained"), profile.is_in(DOMESTIC_PROFILES)
    aq = pl.col("aq") * (pl.coalesce("factor", "factor_band", 1) if year == rules.sncwv_year else 1)
    old, new = aq / pl.col("points"), pl.col("aq_next") / pl.col("points_next")
    needs_base_year = profiles.filter("adjusted", domestic, gained > 0).height > 0
    gained_aq = pl.when(domestic).then(new_domestic_aq(totals, ldz, rules)).otherwise(new) if needs_base_year else new
    like_for_like = pl.col("aq_next") - gained * pl.when(gained > 0).then(gained_aq).otherwise(old)
    fully_reviewed = aq + (like_for_like - aq) / rules.recalculation_rate
    share = rules.gained_meter_share
    part = 1 / pl.when(gained > 0).then(share).otherwise(1 - share) if as_printed else share
    for_gains = gained * part * pl.when(gained > 0).then(new).otherwise(old)
    estimate, adjusted = fully_reviewed + for_gains, pl.when("adjusted")
    return profiles.select(
        "profile",
        "points",
        "aq",
        "points_next",
        "aq_next",
        sector=sector_of_profile(pl.col("profile")),
        csep_kwh=pl.when(~pl.col("adjusted")).then("aq").when(estimate < 0).then(aq).otherwise(estimate),
        standing_aq=adjusted.then(aq).otherwise("aq"),
        with_gains=adjusted.then(aq + for_gains).otherwise("aq"),
        review_change=adjusted.then(like_for_like - aq).otherwise(0.0),
    ).sort("profile")


def with_sncwv_year(rules: Csep, cseps: pl.DataFrame, sncwv_factors: pl.DataFrame, first_year: int) -> Csep:
    """Return `rules`, assuming if need be that `first_year` is the last year on the old seasonal normal.

    `sncwv_year` becomes `first_year`, with a notice, only if the user has not set it, SNCWV_FACTORS are supplied, and
    every CSEPS row is for a year after the default `sncwv_year`."""
    if (
        "sncwv_year" in rules.model_fields_set
        or sncwv_factors.is_empty()
        or (cseps["formula_year"] <= rules.sncwv_year).any()
    ):
        return rules
    words = f"CSEPS start after {rules.sncwv_year}, so SNCWV_FACTORS are taken to be for {first_year}."
    notice(
        "sncwv_year_assumed",
        words,
        fix="Set csep.sncwv_year to the last year on the old seasonal normal.",
        feed="SNCWV_FACTORS",
    )
    return rules.model_copy(update={"sncwv_year": first_year})


def weather_factors(estimate: pl.DataFrame, profiles: Profiles, year: int) -> pl.DataFrame:
    """What each of the estimate's profiles burnt in the year, for each kWh of AQ."""
    profiles.require(estimate["profile"], year)
    return estimate.select("profile").with_columns(
        weather_factor=profiles.over_year("waalp", pl.col("profile"), year) / DAYS_PER_YEAR
    )


def adjust_to_weather(estimate: pl.DataFrame, factors: pl.DataFrame) -> pl.DataFrame:
    """Scale `csep_kwh` from seasonal normal to the year's weather, keeping the old figure as `seasonal_normal_kwh`.

    This is a refinement: AQs are at seasonal normal, but the allocation that they come off is at the year's weather.
    """
    keys = factors.drop("weather_factor").columns
    return estimate.join(factors, on=keys, how="left", maintain_order="left").with_columns(
        seasonal_normal_kwh="csep_kwh", csep_kwh=pl.col("csep_kwh") * pl.col("weather_factor")
    )


def in_the_years_weather(estimate: pl.DataFrame, factors: pl.DataFrame) -> pl.DataFrame:
    """`adjust_to_weather`, after undoing any weather adjustment that the estimate already has."""
    if "seasonal_normal_kwh" in estimate.columns:
        estimate = estimate.with_columns(csep_kwh="seasonal_normal_kwh").drop("weather_factor")
    return adjust_to_weather(estimate, factors)


def new_domestic_aq(totals: pl.DataFrame, ldz: str, rules: Csep) -> float:
    """The AQ that a gained 01B meter starts with: the base year's mean, or the nearest thing to it."""
    domestic = totals.filter(pl.col("profile").is_in(DOMESTIC_PROFILES), pl.col("points") > 0)
    means: dict[int, float] = dict(domestic.group_by("formula_year").agg(pl.sum("aq") / pl.sum("points")).iter_rows())
    if rules.base_year in means:
        return means[rules.base_year]
    if rules.new_domestic_aq is not None:
        return rules.new_domestic_aq
    notice(
        "csep_base_year_missing",
        f"CSEPS has no {rules.base_year} row for {ldz} 01B, so gained meters take the mean AQ of {min(means)}.",
        fix="Set csep.new_domestic_aq to use another figure.",
        feed="CSEPS",
        ldz=ldz,
    )
    return means[min(means)]
