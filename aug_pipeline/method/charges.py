"""Each shipper's monthly charge or credit (section 7), on our reading of UNC E10.5."""

from datetime import date

import polars as pl

from aug_pipeline.method.balancing import cost_in_pounds
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import (
    DM,
    MONTHS_PER_YEAR,
    NATIONAL,
    NDM_LSP,
    SSP,
    TOTAL,
    first_day,
    formula_year,
    last_day,
    year_name,
)

# The column of the UNC form that each sector's shippers share.
ADJUSTMENTS = {DM: "a_gwh", NDM_LSP: "b_gwh", SSP: "c_gwh"}
MONTH, SAP = pl.col("month"), pl.col("sap_pence_per_kwh")
AQ_BY_SECTOR = {f"{sector}_aq": pl.col("aq").filter(sector=sector).sum() for sector in ADJUSTMENTS}
NET = pl.sum_horizontal(f"{sector}_pounds" for sector in ADJUSTMENTS).alias("charge_pounds")


def monthly_amounts(unc_form: pl.DataFrame, aqs: pl.DataFrame, prices: pl.DataFrame, year: int) -> pl.DataFrame:
    """For each month of the year that `aqs` lists: its mean SAP, and each sector's AQ and the pounds that it owes.

    That is a twelfth of the sector's adjustment, so A and B are charged and C is credited with their sum.
    """
    _refuse_one_feed_alone(aqs, prices)
    gwh = unc_form.filter(ldz=NATIONAL, source=TOTAL).row(0, named=True)
    months = _in_year(aqs, year).group_by(MONTH).agg(**AQ_BY_SECTOR).sort(MONTH)
    amounts = (
        _mean_prices(months, prices)
        .join(months, on="month", maintain_order="left")
        .with_columns(
            cost_in_pounds(pl.lit(gwh[column] / MONTHS_PER_YEAR), SAP).alias(f"{sector}_pounds")
            for sector, column in ADJUSTMENTS.items()
        )
    )
    _refuse_sectors_without_aq(amounts)
    return amounts.with_columns(NET)


def shipper_charges(amounts: pl.DataFrame, aqs: pl.DataFrame) -> pl.DataFrame:
    """Share each month's amounts by AQ. A charge is positive and a credit negative, and each month's sum to zero."""

    def part(sector: str) -> pl.Expr:
        aq, share = pl.col(f"{sector}_aq"), pl.col(f"{sector}_aq") / pl.col(f"{sector}_aq_of_all")
        return pl.when(aq > 0).then(pl.col(f"{sector}_pounds") * share).otherwise(0.0).alias(f"{sector}_pounds")

    return (
        aqs.group_by(MONTH, "shipper")
        .agg(**AQ_BY_SECTOR)
        .join(amounts, on="month", suffix="_of_all")
        .select(MONTH, "shipper", SAP, *AQ_BY_SECTOR, *map(part, ADJUSTMENTS))
        .with_columns(NET)
        .sort(MONTH, "shipper")
    )


def _named(months: pl.Series | list[date]) -> str:
    return ", ".join(f"{month:%Y-%m}" for month in sorted(set(months)))


def _refuse_one_feed_alone(aqs: pl.DataFrame, prices: pl.DataFrame) -> None:
    if aqs.is_empty() != prices.is_empty():
        lacking, given = ("SHIPPER_AQ", "DAILY_SAP") if aqs.is_empty() else ("DAILY_SAP", "SHIPPER_AQ")
        cause = f"is absent or empty, and shipper charges need it as well as {given}. Supply both, or neither."
        raise InputError(Problem(cause, lacking))


def _in_year(aqs: pl.DataFrame, year: int) -> pl.DataFrame:
    inside = formula_year(MONTH) == year
    if outside := _named(aqs.filter(~inside)["month"]):
        notice(
            "months_outside_the_year",
            f"SHIPPER_AQ rows outside {year_name(year)} are not charged: {outside}.",
            feed="SHIPPER_AQ",
        )
    calendar = pl.date_range(first_day(year), last_day(year), "1mo", eager=True)
    if aqs.height and (absent := _named(calendar.filter(~calendar.is_in(aqs["month"].implode())))):
        notice(
            "months_not_charged",
            f"SHIPPER_AQ has no rows for these months, which are not charged: {absent}.",
            feed="SHIPPER_AQ",
        )
    return aqs.filter(inside)


def _mean_prices(months: pl.DataFrame, prices: pl.DataFrame) -> pl.DataFrame:
    """The plain mean of every day of each month."""
    days = (
        months.select(MONTH, gas_day=pl.date_ranges(MONTH, MONTH.dt.month_end()))
        .explode("gas_day")
        .join(prices, on="gas_day", how="left")
        .sort("gas_day")
    )
    gaps = days.filter(pl.col("sap").is_null()).group_by(MONTH).agg(pl.len(), pl.min("gas_day")).sort(MONTH)
    if gaps.height:
        raise InputError(
            *(
                Problem(
                    f"lacks {count} of the days of {month:%Y-%m}, first {first:%d/%m/%Y}. "
                    "Supply every gas day of that month, or take it out of SHIPPER_AQ.",
                    "DAILY_SAP",
                )
                for month, count, first in gaps.iter_rows()
            )
        )
    return days.group_by(MONTH).agg(sap_pence_per_kwh=pl.mean("sap")).sort(MONTH)


def _refuse_sectors_without_aq(amounts: pl.DataFrame) -> None:
    problems = [
        Problem(
            f"sector {sector} has Unidentified Gas to share, and no AQ in {months}. Add its shippers' rows.",
            "SHIPPER_AQ",
        )
        for sector in ADJUSTMENTS
        if (months := _named(amounts.filter(pl.col(f"{sector}_pounds") != 0, pl.col(f"{sector}_aq") == 0)["month"]))
    ]
    if problems:
        raise InputError(*problems)
