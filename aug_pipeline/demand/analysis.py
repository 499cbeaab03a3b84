"""Fits an LDZ's demand models from its daily series, and predicts an aggregate series from the weather."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import polars as pl

from aug_pipeline.demand.calendar import analysis_period, calendar
from aug_pipeline.demand.model import AGGREGATE, FIT_FIGURES, Model
from aug_pipeline.demand.single_year import Unfit, YearModels, fit_year
from aug_pipeline.demand.smoothing import select_versions, smooth
from aug_pipeline.demand.strays import capped, highest_of, without_stray_days
from aug_pipeline.parameters.demand import Demand
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import BANDS, DAY_TYPES, MODEL_FIGURES, first_day, last_day, year_name

EVALUATION = pl.Schema({"profile": pl.String, "days": pl.Int64, "bias": pl.Float64, "shape": pl.Float64})
NO_SERIES = "there are too few valid sites, or no weather"
MODELS = pl.Schema(
    {
        "profile": pl.String,
        "formula_year": pl.Int64,
        "sites": pl.Int64,
        "days": pl.Int64,
        "cwv_intercept": pl.Float64,
        **dict.fromkeys((*MODEL_FIGURES, *DAY_TYPES[1:]), pl.Float64),
        "summer_multiplier_found": pl.Float64,
        **dict.fromkeys(FIT_FIGURES, pl.Float64),
    }
)


def observed_days(series: pl.DataFrame, weather: pl.DataFrame, year: int) -> pl.DataFrame:
    """The analysis year's calendar, on the days that have both demand and an actual CWV."""
    return (
        calendar(*analysis_period(year))
        .join(series.drop_nulls("demand"), on="gas_day")
        .join(weather.select("gas_day", "cwv").drop_nulls(), on="gas_day")
        .sort("gas_day")
    )


def as_row(profile: str, model: Model, **more: object) -> dict[str, object]:
    return {"profile": profile, "cwv_intercept": model.cwv_intercept, **model.values(), **model.fit, **more}


def fit_models(series: pl.DataFrame, weather: pl.DataFrame, ldz: str, rules: Demand) -> pl.DataFrame:
    """Fit an LDZ's models. Each profile has a row for each year's model, in the version that smoothing used, and then
    one for the smoothed model, whose year is null."""
    highest, weather, rows = highest_of(weather, ldz, rules), capped(weather, ldz, rules), []
    unfit: dict[str, list[str]] = defaultdict(list)
    days = {year: observed_days(series.filter(formula_year=year), weather, year) for year in rules.years}
    for profile in series["profile"].unique().sort():
        fitted: list[YearModels] = []
        about = []
        for year, every in days.items():
            own = every.filter(profile=profile)
            try:
                fitted.append(fit_year(own, highest, profile, rules))
                found = fitted[-1].best.summer_multiplier
                about.append(
                    {
                        "formula_year": year,
                        "sites": own["sites"][0],
                        "days": own.height,
                        "summer_multiplier_found": found,
                    }
                )
            except Unfit as why:
                unfit[str(why) if own.height else NO_SERIES].append(f"{profile} in {year_name(year)}")
        if fitted:
            rows += [as_row(profile, m, **more) for m, more in zip(select_versions(fitted, rules), about, strict=True)]
            rows.append(as_row(profile, smooth(fitted, highest, rules)))
    for cause, places in unfit.items():
        notice(
            "year_not_modelled",
            f"{ldz}: smoothing leaves out {', '.join(places)}, because {cause}.",
            feed="SAMPLE_DEMAND",
            ldz=ldz,
        )
    if not rows:
        cause = f"LDZ {ldz} has no EUC with enough valid sites and days. Add more, pool it under `demand.ldz_groups`,"
        raise InputError(Problem(f"{cause} or take it out of `ldzs`.", "SAMPLE_DEMAND"))
    models = pl.DataFrame(rows, MODELS)
    if absent := [band for band in BANDS if band not in models["profile"]]:
        notice(
            "band_not_modelled",
            f"{ldz} has no model, and so no FACTORS, for {', '.join(absent)}.",
            feed="SAMPLE_DEMAND",
            ldz=ldz,
        )
    return models


def fall_back(previous: pl.DataFrame, ldz: str, gas_year: int) -> pl.DataFrame:
    """Last year's smoothed models, from an LDZ's rows of DEMAND_MODELS."""
    rows = []
    for (profile,), values in (
        previous.filter(gas_year=gas_year - 1).sort("profile").group_by("profile", maintain_order=True)
    ):
        try:
            rows.append(as_row(profile, Model.from_values(dict(values["parameter", "value"].iter_rows()))))
        except KeyError as name:
            raise InputError(
                Problem(f"{ldz} {profile} lacks its {name}. Supply the whole file.", "DEMAND_MODELS")
            ) from None
    if not rows:
        cause = f"has no models of {ldz} for gas year {gas_year - 1}, which the fall-back needs. Check --gas-year."
        raise InputError(Problem(cause, "DEMAND_MODELS"))
    return pl.DataFrame(rows, MODELS)


def smoothed_models(models: pl.DataFrame) -> dict[str, Model]:
    rows = models.filter(pl.col("formula_year").is_null()).iter_rows(named=True)
    return {row["profile"]: Model.from_values(row) for row in rows}


def evaluate(models: Mapping[str, Model], days: pl.DataFrame) -> pl.DataFrame:
    """The errors of earlier models on a year's `observed_days`. Compare by `shape`: `bias` also reflects sample
    size."""
    rows = []
    for profile, model in models.items():
        own = days.filter(profile=profile)
        predicted = own.select(actual_kwh="demand", predicted_kwh=model.demand(own, own["cwv"].to_numpy()).clip(0))
        if errors := prediction_errors(predicted):
            rows.append({"profile": profile, **errors})
    return pl.DataFrame(rows, EVALUATION)


def predict(
    demand: pl.DataFrame, weather: pl.DataFrame, train: Sequence[int], year: int, rules: Demand
) -> tuple[Model, pl.DataFrame]:
    """Fit and smooth models of the `train` years, and predict each day of `year` that has a CWV.

    That year's own demand is not used in the fit. It is returned beside the prediction, as `actual_kwh`.
    """
    if year in train:
        raise InputError(
            f"{year} is among the training years, so it would not be a prediction. Take it out of --train."
        )
    days = calendar(first_day(year), last_day(year)).join(weather.drop_nulls("cwv"), on="gas_day").sort("gas_day")
    if days.is_empty():
        raise InputError(f"There is no CWV for any day of {year_name(year)}. Supply that year's weather.")
    highest, weather, fitted = highest_of(weather, AGGREGATE, rules), capped(weather, AGGREGATE, rules), []
    in_year = pl.col("gas_day").is_between(first_day(year), last_day(year))
    earlier = without_stray_days(demand.filter(~in_year), "The demand to fit", rules)
    for each in sorted(set(train)):
        try:
            fitted.append(fit_year(observed_days(earlier, weather, each), highest, AGGREGATE, rules))
        except Unfit as why:
            raise InputError(f"{year_name(each)} cannot be modelled: {why}. Take it out of --train.") from None
    model = smooth(fitted, highest, rules)
    predicted = days.select(
        "gas_day", predicted_kwh=model.demand(days, days["cwv"].to_numpy().clip(max=highest)).clip(0), cwv="cwv"
    )
    actual = without_stray_days(demand.filter(in_year), "The demand to compare", rules).select(
        "gas_day", actual_kwh="demand"
    )
    return model, predicted.join(actual, on="gas_day", how="left", maintain_order="left")


def prediction_errors(predicted: pl.DataFrame) -> dict[str, float] | None:
    """Error measures over the days that have actual demand, or None if there are none: the mean absolute error as a
    share of each day's demand and of mean demand, and the `bias` in the total.

    `shape` is the first of these after scaling the prediction to remove the bias.
    """
    actual = pl.col("actual_kwh")
    known, error = predicted.filter(actual > 0), pl.col("predicted_kwh") - actual
    figures = {
        "days": pl.len(),
        "mean_absolute_percentage": (error.abs() / actual).mean(),
        "share_of_mean": error.abs().sum() / actual.sum(),
        "bias": error.sum() / actual.sum(),
        "shape": (pl.col("predicted_kwh") * actual.sum() / pl.sum("predicted_kwh") / actual - 1).abs().mean(),
    }
    return known.select(**figures).row(0, named=True) if known.height else None
