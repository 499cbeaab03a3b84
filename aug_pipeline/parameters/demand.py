"""The demand models' constants. Clauses are those of Xoserve's Approach to Spring 2017 NDM Analysis."""

from itertools import chain
from typing import Any

from pydantic import ValidationInfo, field_validator

from aug_pipeline.parameters.declaring import CHOICE, UNPUBLISHED, Section, Year, setting
from aug_pipeline.terms import LDZS, PROFILES


def assumed(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    return setting(default, unit, "", meaning, UNPUBLISHED, **limits)


class Validation(Section):
    most_missing_days: int = assumed(37, "days", "A sample site may lack this many in a year", ge=0, le=100)
    most_winter_zeros: int = assumed(
        20, "days", "It may burn nothing on this many ordinary Mondays to Thursdays of winter", ge=0
    )
    highest_spike: float = assumed(15.0, "times", "Its highest day, over its mean", gt=1)
    widest_aq_gap: float = assumed(4.0, "times", "Its year's use may be this far above or below its AQ", gt=1)
    fewest_sites: int = assumed(4, "sites", "An EUC with fewer in a year has no model for it", ge=1)


class Demand(Section):
    years: tuple[Year, ...] = setting((), "years", "smoothing 3", "Default: the last three formula years", CHOICE)
    gas_year: Year | None = setting(
        None, "year", "smoothing 1", "Default: the next after `years`, or after the fall-back's", CHOICE
    )
    fall_back: bool = setting(False, "", "Fall-back", "Use last year's DEMAND_MODELS on this year's calendar", CHOICE)
    ldz_groups: tuple[tuple[str, ...], ...] = setting(
        (), "", "Modelling 3", "LDZs that pool an EUC's sites if one has too few", CHOICE
    )
    pooled_profiles: tuple[str, ...] = setting(
        (), "", "Modelling 3", "Those groups always pool these, such as 07B", CHOICE
    )
    highest_cwv: dict[str, float] = setting(
        {}, "°", "Modelling 1b", "For each LDZ, or for `aggregate`. Default: inferred from the weather", CHOICE
    )
    warmest_share: float = assumed(0.02, "share", "Of days: fewer cannot set the highest CWV", gt=0, lt=0.5)
    stray_degrees: float = assumed(
        2.0, "°", "A CWV this far above the highest is left out, and a nearer one capped", gt=0
    )
    validation: Validation = Validation()
    war_shares: tuple[float, float, float, float] = assumed((0.2, 0.3, 0.3, 0.2), "share", "Of sites, by WAR band")
    fewest_days: int = assumed(180, "days", "With demand and CWV, for a year to be modelled", ge=60, le=365)
    stray_demand_ratio: float = assumed(3.0, "times", "An aggregate day this far from its neighbours is left out", gt=1)
    warm_degrees: float = setting(2.0, "°", "Modelling 1b", "Warm weather is this near the highest CWV", gt=0, le=10)
    summer_bar: float = setting(0.05, "share", "Modelling 1c", "Least summer reduction in a year's model", ge=0, lt=1)
    nearest_cut_off: float = setting(0.5, "°", "Modelling 1d", "Below the highest CWV", gt=0, le=10)
    furthest_cut_off: float = setting(4.0, "°", "Modelling 1d", "Below the highest CWV", gt=0, le=10)
    cut_off_gain: float = setting(0.2, "share", "Modelling 1d", "Least fall in mean square residual", ge=0, lt=1)
    confidence: float = setting(0.95, "share", "Modelling 10", "For a weekend effect to be significant", gt=0, lt=1)
    least_holiday_demand: float = assumed(
        0.1,
        "share",
        "A holiday counts towards its factor if the line is at least this share of its constant",
        gt=0,
        lt=1,
    )
    summer_multiplier_limit: float = setting(0.9, "factor", "appendix 1", "A mean below this is applied", gt=0, le=1)
    alp_floor: float = setting(0.01, "share", "Derived Factors 4", "Least ALP, as a share of the highest", gt=0, lt=1)
    fade_degrees: float = assumed(1.0, "°", "Sensitivity fades over this, either side of a cut-off", gt=0)
    longest_weather_gap: int = assumed(7, "days", "Missing CWVs are interpolated across no more than this", ge=0)
    calorific_value: float = assumed(39.5, "MJ/m³", "For FACTORS, where the CWV feed gives none", ge=30, le=50)
    fewest_weather_years: int = assumed(10, "years", "Whole gas years of CWV that a peak day needs", ge=3)
    peak_seed: int = setting(0, "", "Derived Factors 3", "Seeds the peak simulation's errors", CHOICE, ge=0)

    @field_validator("years")
    @classmethod
    def _in_order(cls, years: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(years)))

    @field_validator("ldz_groups")
    @classmethod
    def _known_and_apart(cls, groups: tuple[tuple[str, ...], ...]) -> tuple[tuple[str, ...], ...]:
        members = list(chain(*groups))
        if set(members) - set(LDZS) or len(set(members)) < len(members):
            raise ValueError(f"name each LDZ at most once, from {', '.join(LDZS)}")
        return groups

    @field_validator("pooled_profiles", "highest_cwv")
    @classmethod
    def _known(cls, names: Any, about: ValidationInfo) -> Any:
        if unknown := set(names) - set(PROFILES if about.field_name == "pooled_profiles" else (*LDZS, "aggregate")):
            raise ValueError(f"{min(unknown)} is not known")
        return names

    @field_validator("war_shares")
    @classmethod
    def _whole(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if min(shares) <= 0 or round(sum(shares), 9) != 1:
            raise ValueError("give four positive shares that add up to 1")
        return shares
