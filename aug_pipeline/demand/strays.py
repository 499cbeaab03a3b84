"""Removes outliers ("strays") from weather and demand. The source gives no rules for this, so ours are assumed."""

import polars as pl

from aug_pipeline.demand.calendar import calendar
from aug_pipeline.parameters.demand import Demand
from aug_pipeline.problems import notice, some

DAY, DEMAND = pl.col("gas_day"), pl.col("demand")
NEIGHBOURS, MOST_NAMED, FEWEST_ON_A_LEVEL = 7, 5, 10


def highest_of(weather: pl.DataFrame, area: str, rules: Demand) -> float:
    """The area's maximum CWV: as set in `rules`, or else estimated so that a few outliers cannot set it. If many warm
    days share one value, it is the level that the warmest days all reach; if not, the highest that is no outlier."""
    cwv = weather["cwv"].drop_nulls()
    if area in rules.highest_cwv or cwv.is_empty():
        return rules.highest_cwv.get(area, 0.0)
    reached = float(cwv.quantile(1 - rules.warmest_share, "higher"))  # type: ignore[arg-type]
    warm = cwv.filter((cwv - reached).abs() <= rules.stray_degrees).sort()
    days, level = max(
        warm.to_frame().group_by(level=pl.col("cwv").round(2)).agg(pl.len(), pl.max("cwv"))["len", "cwv"].rows()
    )
    return max(reached, level) if days >= max(rules.warmest_share * len(cwv), FEWEST_ON_A_LEVEL) else warm[-1]


def without_stray_cwvs(weather: pl.DataFrame, area: str, rules: Demand) -> pl.DataFrame:
    cwv, highest = pl.col("cwv"), highest_of(weather, area, rules)
    if (strays := weather.filter(cwv > highest + rules.stray_degrees).sort(DAY)).height:
        day, value = strays.select(DAY, cwv).row(0)
        words = f"{strays.height:,} CWVs are far above the highest, {highest:g}° (first: {value:g} on {day:%d/%m/%Y})."
        notice("stray_cwv", f"{area}: {words} No model uses them. If they are right, set demand.highest_cwv.{area}.")
    return weather.with_columns(cwv=pl.when(cwv <= highest + rules.stray_degrees).then(cwv))


def capped(weather: pl.DataFrame, area: str, rules: Demand) -> pl.DataFrame:
    """The weather that models are fitted to: outliers blanked, and the rest capped at the maximum CWV."""
    highest = highest_of(weather, area, rules)
    return without_stray_cwvs(weather, area, rules).with_columns(pl.col("cwv").clip(upper_bound=highest))


def without_stray_days(series: pl.DataFrame, what: str, rules: Demand) -> pl.DataFrame:
    """Blank the demand on days that are far from both the days around them and the same weekday in nearby weeks.

    A low holiday is kept, and so is a low day in a season of low demand.
    """
    known = series.drop_nulls("demand").sort(DAY)
    if known.is_empty():
        return series
    around = DEMAND.rolling_median(NEIGHBOURS, min_samples=1, center=True)
    usual, ratio = (around, around.over(DAY.dt.weekday())), rules.stray_demand_ratio
    upper, lower = pl.max_horizontal(usual), pl.min_horizontal(usual)
    is_high = (ratio * upper < DEMAND) & (DEMAND - upper > DEMAND.median())
    is_low = (
        (DEMAND * ratio < lower)
        & (lower - DEMAND > DEMAND.median() / ratio)
        & (pl.col("day_type") == pl.col("day_of_week"))
    )
    days = calendar(known["gas_day"][0], known["gas_day"][-1])
    strays = known.join(days, on="gas_day", maintain_order="left").filter(is_high | is_low)
    if strays.height:
        named = some([f"{day:%d/%m/%Y} ({kwh:,.6g})" for day, kwh in strays["gas_day", "demand"].rows()], MOST_NAMED)
        notice("stray_demand", f"{what}: left out, as over {ratio:g} times above or below the days around: {named}.")
    return series.with_columns(demand=pl.when(~DAY.is_in(strays["gas_day"].implode())).then(DEMAND))
