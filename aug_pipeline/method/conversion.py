"""Gas that passes unbilled because it is colder, or at a higher pressure, than the standard factor assumes.

This is no part of the published method. It explains some of the balancing factor, and moves no figure.
"""

import polars as pl

from aug_pipeline.parameters.statement import Conversion
from aug_pipeline.problems import notice
from aug_pipeline.terms import first_day, formula_year, last_day, year_name

KELVIN = 273.15
PARTS = ("temperature_kwh", "pressure_kwh")


def temperature_loss(celsius: pl.Expr, rules: Conversion) -> pl.Expr:
    """The gas unbilled because it is colder than standard, as a share of what was billed."""
    return (KELVIN + rules.standard_celsius) / (KELVIN + celsius) - 1


def pressure_loss(altitude: pl.Expr, rules: Conversion) -> pl.Expr:
    return (rules.sea_level_mbar - rules.mbar_per_metre * altitude) / rules.standard_mbar - 1


def volume_conversion(
    consumption: pl.DataFrame,
    cseps: pl.DataFrame,
    allocations: pl.DataFrame,
    temperatures: pl.DataFrame,
    altitudes: pl.DataFrame,
    ldz: str,
    year: int,
    rules: Conversion,
) -> pl.DataFrame:
    """One LDZ and year's unbilled kWh from temperature and from pressure. Consumption is shared between months as the
    allocation is.

    A part is blank unless its feed has all that it needs. No meter is taken to have a converter.
    """
    used = pl.concat(
        [
            consumption.select(pl.col("band").cast(pl.String), kwh="consumption_kwh"),
            cseps.select(band="profile", kwh="csep_kwh"),
        ]
    )
    standard = used.filter(pl.col("band").str.head(2).cast(int) <= rules.last_standard_band)
    day = pl.col("gas_day")
    months = (
        allocations.filter(formula_year(day) == year)
        .group_by(month=day.dt.month_start())
        .agg(pl.col("allocated_energy").sort().sum())
        .join(temperatures.filter(ldz=ldz), on="month", how="left")
        .sort("month")
    )
    lacking, own = months.filter(pl.col("temperature_c").is_null())["month"], altitudes.filter(ldz=ldz)
    if len(lacking) and temperatures.height:
        words = (
            f"GAS_TEMPERATURES lack {len(lacking)} of {ldz}'s months of {year_name(year)} (first: {lacking[0]:%Y-%m})"
        )
        notice(
            "conversion_incomplete",
            f"{words}, so its temperature part is blank.",
            feed="GAS_TEMPERATURES",
            ldz=ldz,
            first_day=first_day(year),
            last_day=last_day(year),
        )
    if altitudes.height and own.is_empty():
        notice(
            "conversion_incomplete",
            f"ALTITUDES has no row for {ldz}, so its pressure part is blank.",
            feed="ALTITUDES",
            ldz=ldz,
        )
    share = pl.col("allocated_energy") / pl.sum("allocated_energy")
    by_month = months.select((share * temperature_loss(pl.col("temperature_c"), rules)).sum()).item()
    by_height = own.select(pressure_loss(pl.first("altitude_m"), rules)).item()
    parts = None if len(lacking) else by_month * used["kwh"].sum(), by_height and by_height * standard["kwh"].sum()
    return pl.DataFrame([parts], dict.fromkeys(PARTS, pl.Float64), orient="row")


def conversion_of_months(
    months: pl.DataFrame,
    allocations: pl.DataFrame,
    temperatures: pl.DataFrame,
    altitudes: pl.DataFrame,
    rules: Conversion,
) -> pl.DataFrame:
    """`volume_conversion` for each LDZ and formula year of `months`, whole or not, with the number of its `months`.

    `months` has each `ldz` and `month`'s `consumption_kwh`, which is shared between bands as their `allocations` are.
    """
    month, deemed, rows = pl.col("month"), pl.col("allocated_energy"), []
    by_band = allocations.group_by("ldz", "profile", month=pl.col("gas_day").dt.month_start()).agg(deemed.sum())
    for (ldz, year), own in months.sort("ldz", month).group_by("ldz", formula_year(month), maintain_order=True):
        bands = by_band.join(own, on=["ldz", "month"], how="semi").sort("profile", month)
        used = bands.select(band="profile", consumption_kwh=deemed / deemed.sum() * own["consumption_kwh"].sum())
        no_cseps = pl.DataFrame(schema={"profile": pl.String, "csep_kwh": pl.Float64})  # they are in `months`
        shape = own.select(gas_day=month, allocated_energy="consumption_kwh")
        parts = volume_conversion(used, no_cseps, shape, temperatures, altitudes, ldz, year, rules)
        rows.append(pl.DataFrame({"ldz": ldz, "formula_year": year, **parts.to_dict(), "months": own.height}))
    return pl.concat(rows)


def mean_conversion(parts: pl.DataFrame) -> dict[str, float]:
    """Each part's national mean over the years, if it is known in every LDZ and year."""
    years = parts["formula_year"].n_unique()
    return {name: float(parts[name].sum()) / years for name in PARTS if not parts[name].null_count()}
