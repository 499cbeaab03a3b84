"""The national steps that turn snapshots into models of the Unregistered, Shipperless and iGT CSEP components."""

import polars as pl

from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.ldzs import rows_in_scope
from aug_pipeline.assets.preparation import month_weights
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import step
from aug_pipeline.method import churn, decay, igt_cseps, site_rates, snapshots
from aug_pipeline.method.site_components import visit_model
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.terms import KWH_PER_GWH


@step(
    "snapshots",
    needs=(feeds.sites, feeds.reconciled_sites, feeds.aq_corrections),
    parameters=("ldzs", "bands", "sites"),
    checks={"no_missing_snapshots": "The newest SITES snapshots form an unbroken, evenly spaced run."},
)
def cleaned_sites(context: StepContext) -> None:
    """The snapshots' sites without those reconciled under Mod 0431, with confirmed AQs applied and impossible ones
    replaced, and the list of sites to query with Xoserve."""
    months = context.read(feeds.sites)["snapshot"].unique().sort().to_list()
    snapshots.check_snapshot_history(months, context.parameters.sites)
    amendments = context.read(feeds.reconciled_sites), context.read(feeds.aq_corrections)
    snapshots.warn_of_unmatched_corrections(context.read(feeds.aq_corrections), context.read(feeds.sites))
    cleaned = snapshots.clean_sites(rows_in_scope(context, feeds.sites), *amendments, context.parameters)
    if empty := sorted(set(months) - set(cleaned["snapshot"].unique())):
        cause = "lists no site in this run's LDZs. Supply the whole snapshot, or remove it."
        raise InputError(*(Problem(cause, f"SITES_{month:%Y-%m}") for month in empty))
    queries = snapshots.query_list(cleaned, context.parameters)
    context.save(cleaned)
    context.save(queries, "queries")
    missing = ", ".join(f"{month:%Y-%m}" for month in snapshots.missing_snapshots(months, context.parameters.sites))
    context.check("no_missing_snapshots", not missing, f"Missing SITES snapshots: {missing or 'none'}")
    context.figures(snapshots=len(months), newest=f"{months[-1]:%Y-%m}", rows=cleaned.height, queries=queries.height)


@step(
    "snapshots", needs=(cleaned_sites, feeds.orphan_connections, feeds.confirmed_sites), parameters=("modifications",)
)
def site_coefficients(context: StepContext) -> None:
    """National shares of sites: Unregistered ones that flow gas and cannot be backbilled, Shipperless ones that are
    reconfirmed, and SSrP ones with no meter install date."""
    sites, connections, confirmed = map(context.read, context.step.needs)
    shares = site_rates.site_coefficients(sites, connections, confirmed, context.parameters.modifications)._asdict()
    context.save(pl.DataFrame(shares))
    context.figures(**shares)


def load_coefficients(context: StepContext) -> site_rates.Coefficients:
    return site_rates.Coefficients(**context.read(site_coefficients).row(0, named=True))


@step(
    "snapshots",
    needs=(cleaned_sites, site_coefficients, month_weights, feeds.gsr_visits),
    parameters=("ldzs", "bands", "sites", "modifications", "unregistered", "churn", "shipperless"),
)
def shipperless_decay(context: StepContext) -> None:
    """The model of each Unregistered and Shipperless category: its rate in every snapshot, its steady level, the
    churn line along which its legacy sites decay, and the choice of Method A or B."""
    sites, parameters, coefficients = context.read(cleaned_sites), context.parameters, load_coefficients(context)
    rates = site_rates.snapshot_rates(sites, coefficients, parameters)
    observed = churn.observed_churn(sites, parameters)
    lines = churn.churn_lines(observed, parameters)
    new_cohort = decay.new_cohort_by_age(sites, parameters)
    choices = decay.choose_methods(new_cohort, sites.select(pl.max("snapshot")).item(), parameters)
    model = decay.decay_model(rates, lines, choices, context.read(month_weights), parameters)
    context.save(model)
    context.save(visit_model(rows_in_scope(context, feeds.gsr_visits), model, coefficients, parameters), "visits")
    evidence = {"rates": rates, "churn": observed, "lines": lines, "new_cohort": new_cohort, "choices": choices}
    evidence["weights"] = context.read(month_weights)
    evidence["counts"] = site_rates.site_counts(sites, parameters.modifications)
    for name, frame in evidence.items():
        context.save(frame, name)
    context.figures(
        steady_gwh=dict(model.group_by("source").agg(pl.sum("steady") / KWH_PER_GWH).sort("source").iter_rows()),
        method=dict(choices.drop_nulls("method").select("source", "method").iter_rows()),
        extrapolation=dict(choices.select("source", "extrapolation").iter_rows()),
        fitted_churn_lines=lines.filter(line="fitted").height,
    )


@step("snapshots", needs=(feeds.unknown_projects, feeds.known_cseps), parameters=("ldzs",))
def csep_trend(context: StepContext) -> None:
    """The AQ of Unknown Projects in each snapshot, by LDZ and sector, and the straight line through it."""
    projects, known = (rows_in_scope(context, need) for need in context.step.needs)
    igt_cseps.check_known_cseps(known)
    months = context.read(feeds.unknown_projects)["snapshot"].unique().sort()
    observed = pl.concat(
        igt_cseps.unknown_project_aq(projects, known, month, context.parameters.ldzs) for month in months
    )
    context.save(igt_cseps.project_trends(observed))
    context.save(observed, "observed")
    context.save(known, "known")
    newest_gwh = float(observed.filter(snapshot=months[-1])["aq"].sum()) / KWH_PER_GWH
    context.figures(snapshots=len(months), newest=f"{months[-1]:%Y-%m}", newest_gwh=newest_gwh)
