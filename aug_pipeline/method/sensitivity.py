"""The AUG table again under other assumptions, from a statement's small tables and for all of its LDZs at once."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import polars as pl

from aug_pipeline.method import balancing, churn, decay
from aug_pipeline.method.balancing import PLACE
from aug_pipeline.method.csep_consumption import adjust_to_weather, csep_consumption, in_the_years_weather
from aug_pipeline.method.errors_and_theft import consumer_meter_errors
from aug_pipeline.method.scenarios import Reading, Scenario
from aug_pipeline.method.site_components import site_component
from aug_pipeline.method.site_rates import Coefficients, snapshot_rates
from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import METER_ERRORS, NATIONAL, SECTORS, SNAPSHOT_SOURCES, TOTAL, TOTAL_DIRECT

YEAR = pl.col("formula_year")
QUANTITIES = (TOTAL, *reversed(SECTORS))
NEAREST_KWH = 6  # decimals of a GWh, so that the last digits of a float sum do not break ties


@dataclass(frozen=True)
class Workings:
    """A statement's intermediate tables, from which `table` recalculates it. They suffice for the changes in
    `scenarios`, none of which alters a meter point's consumption."""

    total_ug: pl.DataFrame
    consumption: pl.DataFrame
    components: pl.DataFrame
    csep_estimates: pl.DataFrame
    cseps: pl.DataFrame
    sncwv_factors: pl.DataFrame
    capacities: pl.DataFrame
    sites: pl.DataFrame
    coefficients: Coefficients
    observed_churn: pl.DataFrame
    new_cohort: pl.DataFrame
    month_weights: pl.DataFrame
    parameters: Parameters
    _made: dict[Hashable, pl.DataFrame] = field(default_factory=dict)
    csep_weather: pl.DataFrame | None = None  # on the reconciled basis, where `total_ug` is the reconciled one

    def table(self, parameters: Parameters, reading: Reading | None = None) -> pl.DataFrame:
        """What a run with these parameters would publish."""
        trained, printed = YEAR.is_in(parameters.training_years), reading is Reading.PRINTED_CSEP_FORMULA
        cseps = self._cached((parameters.csep, printed), lambda: self._csep_estimates(parameters, printed))
        components = self._components(parameters)
        past, forecast = components.filter(trained), components.filter(formula_year=parameters.forecast_year)

        before = self.total_ug.select(*PLACE, total_ug_kwh=pl.col("total_ug_kwh") + pl.col("csep_kwh"))
        burnt = cseps if self.csep_weather is None else self._reconciled_cseps(cseps, self.csep_weather)
        after = pl.concat([before, burnt.select(*PLACE, total_ug_kwh=-pl.col("csep_kwh"))])
        total_ug = after.filter(trained).group_by(PLACE).sum()
        deducted = past
        if reading is Reading.FORECAST_COMPONENTS:
            deducted = forecast.drop("formula_year").join(total_ug.select(PLACE), on="ldz")
        factors = balancing.forecast_balancing_factors(balancing.balancing_factors(total_ug, deducted))
        throughput = balancing.throughput(self.consumption.filter(trained), cseps.filter(trained), past)

        areas = [[ldz] for ldz in parameters.ldzs] if reading is Reading.LDZ_THROUGHPUT else [list(parameters.ldzs)]
        tables = (
            balancing.aug_table(
                forecast.filter(area), factors.filter(area), balancing.lsp_share(throughput.filter(area))
            )
            for area in map(pl.col("ldz").is_in, areas)
        )
        return pl.concat(tables).group_by("ldz", "source", maintain_order=True).sum()

    def _reconciled_cseps(self, cseps: pl.DataFrame, weather: pl.DataFrame) -> pl.DataFrame:
        """The stored reconciled CSEP kWh, scaled in each LDZ by the proportion in which the scenario changes the
        published formula's weather-adjusted total."""
        own = self._cached((self.parameters.csep, False), lambda: self._csep_estimates(self.parameters, False))
        now, before = (
            in_the_years_weather(each, weather).group_by("ldz").agg(pl.sum("csep_kwh")) for each in (cseps, own)
        )
        moved = now.join(before, on="ldz").select("ldz", by=(pl.col("csep_kwh") / pl.col("csep_kwh_right")).fill_nan(1))
        return self.total_ug.join(moved, on="ldz").with_columns(pl.col("csep_kwh") * pl.col("by"))

    def _cached(self, key: Hashable, make: Callable[[], pl.DataFrame]) -> pl.DataFrame:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def _csep_estimates(self, parameters: Parameters, as_printed: bool) -> pl.DataFrame:
        estimates = pl.concat(
            csep_consumption(self.cseps, self.sncwv_factors, ldz, year, parameters.csep, as_printed).with_columns(
                ldz=pl.lit(ldz), formula_year=pl.lit(year, pl.Int64)
            )
            for ldz, year in self.total_ug.select(PLACE).iter_rows()
        )
        if parameters.refinements.csep_weather:
            return adjust_to_weather(estimates, self.csep_estimates.select(*PLACE, "profile", "weather_factor"))
        return estimates

    def _components(self, parameters: Parameters) -> pl.DataFrame:
        """The direct components under these parameters. Those that no scenario can change are kept as stored."""
        sites = self._cached((parameters.unregistered, parameters.churn), lambda: self._site_components(parameters))
        errors = self._cached(parameters.meter_errors, lambda: consumer_meter_errors(self.capacities, parameters))
        every_year = self.components.select(PLACE).unique().join(errors, on="ldz")
        kept = self.components.filter(~pl.col("source").is_in([*SNAPSHOT_SOURCES, METER_ERRORS]))
        # An LDZ with no meter capacities has no errors, and still has its row in the table.
        no_errors = self.components.filter(source=METER_ERRORS).with_columns(permanent_kwh=0.0)
        return pl.concat([kept, sites, no_errors, every_year.with_columns(source=pl.lit(METER_ERRORS))], how="diagonal")

    def _site_components(self, parameters: Parameters) -> pl.DataFrame:
        model = decay.decay_model(
            snapshot_rates(self.sites, self.coefficients, parameters),
            churn.churn_lines(self.observed_churn, parameters),
            decay.choose_methods(self.new_cohort, self.sites.select(pl.max("snapshot")).item(), parameters),
            self.month_weights,
            parameters,
        )
        return pl.concat(
            site_component(source, model, self.coefficients, self.month_weights, year, parameters).with_columns(
                source=pl.lit(source), formula_year=pl.lit(year, pl.Int64)
            )
            for source in SNAPSHOT_SOURCES
            for year in self.parameters.years
        )


def _national(table: pl.DataFrame) -> pl.DataFrame:
    total = table.filter(ldz=NATIONAL, source=TOTAL).drop("ldz", "source")
    return total.with_columns(direct_gwh=table.filter(ldz=NATIONAL, source=TOTAL_DIRECT)["total_gwh"])


def ranked_changes(workings: Workings, scenarios: list[Scenario]) -> pl.DataFrame:
    """Each scenario's national change and new figures, ranked by its largest change in any sector or in the total."""
    baseline = _national(workings.table(workings.parameters)).row(0, named=True)
    figures = pl.concat(_national(workings.table(scenario.parameters, scenario.reading)) for scenario in scenarios)
    changes = {name.replace("_gwh", "_change_gwh"): pl.col(name) - before for name, before in baseline.items()}
    largest = pl.max_horizontal(pl.col(f"{name}_change_gwh").abs() for name in QUANTITIES)
    return (
        pl.DataFrame({"group": [each.group for each in scenarios], "scenario": [each.name for each in scenarios]})
        .hstack(figures.select(**changes))
        .with_columns(material=largest >= workings.parameters.checks.materiality_gwh)
        .hstack(figures)
        .sort(-largest.round(NEAREST_KWH), "scenario")
        .with_row_index("rank", offset=1)
    )
