"""The steps of the NDM demand models."""

from typing import Any

import polars as pl

from aug_pipeline.assets.audit.accounting import ROWS_CHECK, account_for_rows
from aug_pipeline.assets.audit.audit_record import audit_record_of
from aug_pipeline.assets.feeds.tables import feed_table
from aug_pipeline.assets.ldzs import BY_LDZ, rows_in_scope
from aug_pipeline.assets.methods import Method
from aug_pipeline.demand import analysis, derived, peak, sample, strays, weather
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import FILES, SUMMARY
from aug_pipeline.engine.step import Partition, step
from aug_pipeline.feeds.models import demand as models
from aug_pipeline.feeds.models.catalogue import DEMAND
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.reports import demand as reports
from aug_pipeline.terms import counted_in, formula_year

GROUP, YEARS_SMOOTHED = "demand_models", 3
sample_demand = feed_table(models.SAMPLE_DEMAND)
euc_demand = feed_table(models.EUC_DEMAND)
cwv = feed_table(models.CWV)
portal_export = feed_table(models.PORTAL_EXPORT)
previous_models = feed_table(models.DEMAND_MODELS, "previous_models")


@step(GROUP, needs=(sample_demand, euc_demand), parameters=("demand", "bands"))
def validated_sample(context: StepContext) -> None:
    """Each sample site, valid or rejected in each year, with its WAR band; and the valid sites' daily demand added up
    by LDZ and EUC."""
    series, sites = sample.demand_series(context.read(sample_demand), context.read(euc_demand), context.parameters)
    context.save(series)
    context.save(sites, "sites")
    context.figures(site_years=sites.height, rejected=dict(sites["rejection"].drop_nulls().value_counts().iter_rows()))


@step(GROUP, BY_LDZ, needs=(cwv, portal_export))
def ldz_weather(context: StepContext) -> None:
    """The LDZ's actual and seasonal normal composite weather variable, from the CWV feed or a portal export."""
    exported = weather.latest_values(context.read(portal_export), models.PORTAL_EXPORT.name)
    days = weather.weather_by_ldz(context.read(cwv), exported).filter(ldz=context.zone).sort("gas_day")
    if not days["cwv"].count():
        cause = f"has no weather for LDZ {context.zone}. Add it, or take it out of `ldzs`."
        if exported.height:
            cause += f" A PORTAL_EXPORT item counts only if it names the LDZ, as in LDZ({context.zone})."
        raise InputError(Problem(cause, "CWV"))
    context.save(days)
    context.figures(days=days["cwv"].count(), highest_cwv=days["cwv"].max())


@step(GROUP, BY_LDZ, needs=(validated_sample, ldz_weather, previous_models), parameters=("demand",))
def euc_models(context: StepContext) -> None:
    """Each EUC's single-year models and the smoothed one or, in the fall-back position, last year's smoothed one."""
    rules, series = context.parameters.demand, rows_in_scope(context, validated_sample)
    assert rules.gas_year is not None
    ldz, earlier, days = context.zone, rows_in_scope(context, previous_models), context.read(ldz_weather)
    sky = strays.capped(days, ldz, rules)
    if rules.fall_back:
        fitted = analysis.fall_back(earlier, ldz, rules.gas_year)
    else:
        fitted = analysis.fit_models(series, days, ldz, rules)
    context.save(fitted)
    days = analysis.observed_days(series.filter(formula_year=rules.years[-1]), sky, rules.years[-1])
    has_last_years = rules.gas_year - 1 in earlier["gas_year"]
    last_years = analysis.smoothed_models(analysis.fall_back(earlier, ldz, rules.gas_year)) if has_last_years else {}
    context.save(days, "days")
    context.save(analysis.evaluate(last_years, days), "evaluation")
    context.figures(eucs=fitted["profile"].n_unique(), fall_back=rules.fall_back)


@step(GROUP, BY_LDZ, needs=(euc_models, ldz_weather, previous_models), parameters=("demand",))
def derived_factors(context: StepContext) -> None:
    """Each EUC's ALP, DAF and peak load factor for the coming gas year, and FACTORS rows for the days with weather."""
    rules, smoothed = context.parameters.demand, analysis.smoothed_models(context.read(euc_models))
    assert rules.gas_year is not None
    sound = strays.without_stray_cwvs(context.read(ldz_weather), context.zone, rules)
    daily = weather.every_day(sound, rules.longest_weather_gap)
    days = derived.normal_days(daily, rules.gas_year, context.zone)
    profiles, history = derived.load_profiles(smoothed, days, rules), peak.weather_years(daily, days.height)
    ldz, years, fewest = context.zone, history.shape[1], rules.fewest_weather_years
    if not (enough := years >= fewest):
        message = f"{ldz} has {years} whole gas years of CWV, and {fewest} are needed for a peak day."
        notice("no_load_factors", f"{message} Its load factors are blank.", feed="CWV", ldz=ldz)
    peaks = [peak.peak_day_demand(m, days, history, rules.peak_seed) if enough else None for m in smoothed.values()]
    last_year = rows_in_scope(context, previous_models).filter(gas_year=rules.gas_year - 1, parameter="load_factor")
    context.save(
        profiles.group_by("profile", maintain_order=True)
        .agg(mean_kwh=pl.mean("snd"))
        .with_columns(peak_kwh=pl.Series(peaks, dtype=pl.Float64))
        .with_columns(load_factor=pl.col("mean_kwh") / pl.col("peak_kwh"))
        .join(last_year.select("profile", last_years_load_factor="value"), "profile", "left", maintain_order="left")
    )
    context.save(profiles, "profiles")
    context.save(derived.factors_feed(smoothed, daily, context.zone, rules), "factors")
    context.figures(gas_year=rules.gas_year, weather_years=history.shape[1])


@step(
    GROUP,
    needs=(derived_factors,),
    parameters=("demand", "bands", "ldzs", "synthetic"),
    audit=True,
    shows="models",
    checks=ROWS_CHECK,
)
def demand_analysis(context: StepContext) -> None:
    """The demand models' published files, among them a FACTORS feed."""
    results = reports.Analysis(
        **vars(audit_record_of(context, (), *account_for_rows(context))),
        models=context.read(euc_models),
        days=context.read(euc_models, "days"),
        load_factors=context.read(derived_factors),
        profiles=context.read(derived_factors, "profiles"),
        factors=context.read(derived_factors, "factors"),
        evaluation=context.read(euc_models, "evaluation"),
        sites=context.read(validated_sample, "sites"),
    )
    (context.folder / SUMMARY).write_text(reports.write_files(results, context.folder / FILES), encoding="utf-8")
    context.figures(eucs=results.load_factors.height, factors_rows=results.factors.height)


def _scope(pipeline: Pipeline) -> dict[str, Any]:
    """Defaults for parameters that are not set: the LDZs that have demand, its last three whole years, and the next gas
    year."""
    rules = pipeline.parameters.demand
    demand = (pipeline.ensure(feed, Partition()).scan() for feed in (sample_demand, euc_demand))
    held = pl.concat(rows.select("ldz", "gas_day") for rows in demand)
    ldzs = set(held.select(counted_in(pl.col("ldz")).unique()).collect().to_series())
    counts = (
        held.select(pl.col("gas_day").unique())
        .group_by(year=formula_year(pl.col("gas_day")))
        .agg(days=pl.len(), reaches_march=(pl.col("gas_day").dt.month() == 3).any())
    )
    whole = counts.filter("reaches_march", pl.col("days") >= rules.fewest_days).collect()["year"].sort().to_list()
    years = list(rules.years) or whole[-YEARS_SMOOTHED:]
    gas_year = rules.gas_year or (years[-1] + 1 if years else None)
    if rules.fall_back:
        previous = pipeline.ensure(previous_models, Partition()).read()
        if previous.is_empty():
            raise InputError(Problem("is needed for the fall-back. Add last year's file.", models.DEMAND_MODELS.name))
        ldzs, gas_year = set(previous["ldz"]), rules.gas_year or previous.select(pl.max("gas_year")).item() + 1
        years = years or [gas_year - 1]
    elif not ldzs or not years:
        raise InputError("Neither SAMPLE_DEMAND nor EUC_DEMAND holds a year of daily demand, April to March. Add one.")
    pooled = ldzs.union(*(group for group in rules.ldz_groups if ldzs & set(group)))
    chosen = {} if "ldzs" in pipeline.parameters.model_fields_set else {"ldzs": sorted(pooled)}
    return {"demand.years": years, "demand.gas_year": gas_year, **chosen}


METHOD = Method(DEMAND, "The demand analysis", "aug demand run", demand_analysis, _scope)
