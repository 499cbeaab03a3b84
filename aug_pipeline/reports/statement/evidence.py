"""The evidence for the choices that the expert signs: the statement's figures 4 to 8, and the year that drives each
balancing factor. The report and the public pack both show it, so it holds only totals and counts."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import polars as pl

from aug_pipeline.method.balancing import lsp_share
from aug_pipeline.method.table_rows import name_of
from aug_pipeline.reconciliation.ranges import with_national
from aug_pipeline.reports.sheets.style import BAND, NAVY, SERIES_COLOURS
from aug_pipeline.reports.statement.contents import Statement
from aug_pipeline.terms import (
    BALANCING_FACTOR,
    KWH_PER_GWH,
    LARGER,
    SHIPPERLESS_PTS,
    SHIPPERLESS_SSRP,
    SSP,
    TOTAL_DIRECT,
    UNREGISTERED,
    year_name,
)

# The words and colour of each stacked column, from the bottom up.
ALL_UG = {
    "factor": ("Balancing factor", NAVY),
    "direct": ("Directly measured, permanent", SERIES_COLOURS[2]),
    "temporary": ("Temporary: billed later", BAND),
}
LARGER_UG = {"larger_factor": ALL_UG["factor"], "larger_direct": ALL_UG["direct"]}
COHORTS = {"legacy_sites": ("Legacy sites", NAVY), "new_sites": ("New sites", SERIES_COLOURS[1])}
YEAR_CHARTS = {
    "years-all": ("Each year's UG, leading to the forecast", ALL_UG),
    "years-larger": ("The larger sectors' permanent UG", LARGER_UG),
}
SITE_CHARTS = {LARGER: "Larger sites in each snapshot", SSP: "Smaller sites in each snapshot"}
ABOUT_YEARS = (
    "The forecast takes the mean of the training years' balancing factors, and its own directly measured components. "
    "It has no temporary gas. The larger sectors take the same share of every year's balancing factor."
)
ABOUT_SITES = (
    "A legacy site dates from before its category's modification, or has no date. A new one is later. If Mod 0410A "
    "works, new sites stay out of Shipper Activity and Orphaned, which is Method A. If they keep coming, Method B "
    "applies. Each panel has its own scale."
)
FACTOR = pl.col("factor")


@dataclass(frozen=True)
class Evidence:
    """`years` has the GWh of ALL_UG and LARGER_UG by `ldz` (with GB) and `year`, ending with the forecast. `sites` has
    the COHORTS of all LDZs by `source`, `size` and `snapshot`. `modifications` has the day on which each source's new
    cohort starts, and `choices` its `method` and `extrapolation`."""

    years: pl.DataFrame
    sites: pl.DataFrame
    modifications: dict[str, date]
    choices: pl.DataFrame

    @classmethod
    def of(cls, statement: Statement) -> Self:
        days = statement.parameters.modifications
        starts = dict.fromkeys(UNREGISTERED, days.mod_0410a)
        return cls(
            pl.concat([_training_years(statement), _forecast(statement)], how="diagonal"),
            statement.site_counts.select("source", "size", "snapshot", *COHORTS),
            starts | {SHIPPERLESS_PTS: days.mod_0424, SHIPPERLESS_SSRP: days.mod_0425},
            statement.choices.select("source", "method", "extrapolation"),
        )

    @property
    def drivers(self) -> pl.DataFrame:
        """For each LDZ and GB: the `mean` balancing factor, the training `year` that moves it most, that year's
        `factor`, and the mean `without` it. Of two years equally far from the mean, the larger factor is taken."""
        past = self.years.filter("is_training").with_columns(mean=FACTOR.mean().over("ldz"), years=pl.len().over("ldz"))
        mean, years = pl.col("mean"), pl.col("years")
        furthest = past.sort((FACTOR - mean).abs().round(9), FACTOR.abs(), "year", descending=True)
        without = pl.when(years > 1).then((mean * years - FACTOR) / (years - 1))
        rows = furthest.unique("ldz", keep="first").select("ldz", "mean", "year", "factor", without=without)
        return self.years.select("ldz").unique(maintain_order=True).join(rows, on="ldz", maintain_order="left")

    @property
    def drivers_in_words(self) -> dict[str, str]:
        return {
            ldz: f"The balancing factor of {mean:z,.3f} GWh rests on {year} alone."
            if without is None
            else f"The balancing factor is {mean:z,.3f} GWh, and {year} drives it most. That year's is "
            f"{own:z,.3f} GWh, and without it the mean would be {without:z,.3f} GWh."
            for ldz, mean, year, own, without in self.drivers.iter_rows()
        }

    @property
    def choices_in_words(self) -> str:
        return " ".join(
            f"{name_of(source)} takes {f'Method {method} and ' if method else ''}{extrapolation} extrapolation."
            for source, method, extrapolation in self.choices.iter_rows()
        )


def _training_years(statement: Statement) -> pl.DataFrame:
    place, names = ["ldz", "formula_year"], {year: year_name(year) for year in statement.parameters.training_years}
    larger = pl.col("permanent_kwh").filter(pl.col("sector") != SSP).sum()
    rows = statement.balance.join(statement.components.group_by(place).agg(larger=larger), on=place)
    factor = pl.sum("balancing_factor_kwh")
    kwh = {
        "factor": factor,
        "direct": pl.sum("direct_permanent_kwh"),
        "temporary": pl.sum("direct_temporary_kwh"),
        "larger_factor": factor * lsp_share(statement.throughput),
        "larger_direct": pl.sum("larger"),
    }
    sums = with_national(rows).group_by(place).agg(**{name: each / KWH_PER_GWH for name, each in kwh.items()})
    ldzs = statement.table.select("ldz").unique(maintain_order=True)
    return ldzs.join(sums.sort(place), on="ldz", maintain_order="left_right").select(
        "ldz", pl.col("formula_year").replace_strict(names).alias("year"), *kwh, is_training=True
    )


def _forecast(statement: Statement) -> pl.DataFrame:
    total, larger = pl.col("total_gwh"), pl.col("dm_gwh") + pl.col("ndm_lsp_gwh")
    return statement.table.group_by("ldz", maintain_order=True).agg(
        year=pl.lit(f"{year_name(statement.parameters.forecast_year)} forecast"),
        factor=total.filter(source=BALANCING_FACTOR).sum(),
        direct=total.filter(source=TOTAL_DIRECT).sum(),
        larger_factor=larger.filter(source=BALANCING_FACTOR).sum(),
        larger_direct=larger.filter(source=TOTAL_DIRECT).sum(),
        is_training=pl.lit(False),
    )
