"""Daily Unidentified Gas (UIG), which settlement has kept apart from the NDM allocation since 1 June 2017, and its
sharing between shippers. Both follow Xoserve's description in words, and neither is part of the 2014 method.
"""

import polars as pl

from aug_pipeline.problems import UIG_NOT_SUPPLIED, InputError, Problem, counted, notice, some
from aug_pipeline.terms import UIG_FROM, counted_in, gas_year

DAY = pl.col("gas_day")
ROUNDING_KWH, ROUNDING_SHARE = 0.5, 1e-6  # of each figure in the sum, and of the LDZ's energy
MOST_NAMED = 5


def in_words(days: pl.Series) -> str:
    """Describe some days for a message, such as "3 days: 01/06/2021 to 02/06/2021, 09/06/2021"."""
    run = (DAY.diff().dt.total_days() != 1).fill_null(True).cum_sum()
    runs = days.sort().to_frame("gas_day").group_by(run=run, maintain_order=True).agg(first=DAY.min(), last=DAY.max())
    named = [f"{a:%d/%m/%Y} to {b:%d/%m/%Y}" if b > a else f"{a:%d/%m/%Y}" for _, a, b in runs.iter_rows()]
    return f"{counted(len(days), 'day')}: {some(named, MOST_NAMED)}"


def given_or_calculated(uig: pl.DataFrame, allocations: pl.DataFrame) -> pl.DataFrame:
    """Each row's `uig_kwh`: UIG_ENERGY if given, or else LDZ energy less DM energy, shrinkage and the day's ALLOCATIONS
    (null if there are none). Raises if a row has both forms and they differ by more than rounding."""
    on_its_days = allocations.filter(DAY.is_in(uig["gas_day"].implode()))
    ndm = on_its_days.group_by("ldz", DAY).agg(ndm=pl.col("allocated_energy").sort().sum(), eucs=pl.len())
    entered, given = pl.col("ldz_energy"), pl.col("uig_energy")
    rows = uig.join(ndm, on=["ldz", "gas_day"], how="left").with_columns(
        calculated=entered - pl.col("dm_energy") - pl.col("shrinkage_energy") - pl.col("ndm")
    )
    allowed = ROUNDING_KWH * (pl.col("eucs") + 4) + ROUNDING_SHARE * entered
    wrong = rows.filter((given - pl.col("calculated")).abs() > allowed).sort("ldz", DAY)
    if wrong.height:
        ldz, day, kwh, calculated = wrong.select("ldz", DAY, given, "calculated").row(0)
        cause = (
            f"is {kwh:,.0f} kWh for {ldz} on {day:%d/%m/%Y}, but LDZ_ENERGY less DM_ENERGY, SHRINKAGE_ENERGY and "
            f"ALLOCATIONS is {calculated:,.0f}. In all, {wrong.height:,} of its rows disagree. "
            "Correct them, or give only one form."
        )
        raise InputError(Problem(cause, "UIG", column="UIG_ENERGY"))
    return rows.select("ldz", DAY, uig_kwh=pl.coalesce(given, "calculated"))


def daily_uig(rows: pl.DataFrame, ldz: str, days: pl.Series) -> pl.DataFrame:
    """An LDZ's `uig_kwh` on each of `days`, from the rows of `given_or_calculated`, with the Scottish Independents'
    in SC. A day with no row of the LDZ's own is null, or 0 if it is before UIG began."""
    kwh = pl.col("uig_kwh")
    totals = (
        rows.filter(counted_in(pl.col("ldz")) == ldz)
        .group_by(DAY)
        .agg(kwh.sort().sum(), has_own=(pl.col("ldz") == ldz).any(), is_unknown=kwh.has_nulls())
    )
    is_known = (pl.col("has_own").fill_null(False) | (DAY < UIG_FROM)) & ~pl.col("is_unknown").fill_null(False)
    every = days.to_frame("gas_day").join(totals, on="gas_day", how="left", maintain_order="left")
    return every.select(DAY, pl.when(is_known).then(kwh.fill_null(0)))


def added_to_allocation(daily: pl.DataFrame, is_supplied: bool, in_allocations: bool) -> pl.Series:
    """The UIG to add to each day's ALLOCATIONS: 0 if they already include it or the feed is not supplied, and null on a
    day that a supplied feed lacks."""
    if not is_supplied and not in_allocations and daily["uig_kwh"].has_nulls():
        notice(*UIG_NOT_SUPPLIED, feed="UIG")
    return daily["uig_kwh"] if is_supplied and not in_allocations else pl.zeros(daily.height, eager=True)


def share_uig(daily: pl.DataFrame, throughput: pl.DataFrame, weights: pl.DataFrame) -> pl.DataFrame:
    """Each `shipper`'s `uig_kwh` in each `ldz` and `month`, over the days that `throughput` covers.

    A day's UIG is shared in proportion to factor times energy. `daily` has each `ldz` and `gas_day`'s `uig_kwh`, and
    a month's shares are null if any of its days' is. `weighted_kwh` is the month's sum of factor times energy.
    """
    key, place = ["gas_year", "supply_class", "euc_band"], ["ldz", "gas_day"]
    rows = throughput.with_columns(gas_year=gas_year(DAY).cast(pl.Int64)).join(weights, on=key, how="left")
    if (lacking := rows.filter(pl.col("factor").is_null()).select(key).unique().sort(key)).height:
        cause = "has no factor for class {1}, band {2} in gas year {0}, which SHIPPER_THROUGHPUT needs. Add one."
        raise InputError(*(Problem(cause.format(*row), "UIG_WEIGHTS") for row in lacking.head(20).iter_rows()))
    weight, kwh = pl.col("weight"), pl.col("uig_kwh")
    days = (
        rows.group_by(*place, "shipper")
        .agg(weight=(pl.col("factor") * pl.col("energy")).sort().sum())
        .join(daily, on=place, how="left")
        .sort(*place, "shipper")
        .with_columns(whole=weight.sum().over(place))
    )
    if (unshared := days.filter(pl.col("whole") == 0, kwh != 0)).height:
        ldz, day = unshared.select(place).row(0)
        cause = f"gives {ldz}'s UIG of {day:%d/%m/%Y} to no one, because every energy or its factor is 0. Correct them."
        raise InputError(Problem(cause, "SHIPPER_THROUGHPUT"))
    for (ldz,), own in days.filter(kwh.is_null()).group_by("ldz", maintain_order=True):
        words = f"{ldz} has throughput but no UIG on {in_words(own['gas_day'].unique())}"
        where = {"feed": "UIG", "ldz": ldz, "first_day": own["gas_day"].min(), "last_day": own["gas_day"].max()}
        notice("uig_shares_incomplete", f"{words}. Those months' shares are blank.", fix="Supply those days.", **where)
    share = (kwh * weight / pl.col("whole")).fill_nan(0)
    months = days.group_by("ldz", DAY.dt.month_start().alias("month"), "shipper")
    sums = months.agg(uig_kwh=pl.when(~kwh.has_nulls()).then(share.sum()), weighted_kwh=weight.sum())
    return sums.sort("ldz", "month", "shipper")
