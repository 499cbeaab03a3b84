"""Values that no model should rest on. The source gives no rules for them: ours are assumed."""

import polars as pl

from aug_pipeline.demand.calendar import calendar
from aug_pipeline.parameters.demand import Demand
from aug_pipeline.problems import notice

DAY, DEMAND = pl.col("gas_day"), pl.col("demand")
NEIGHBOURS, MOST_NAMED = 7, 5


def without_stray_days(series: pl.DataFrame, what: str, rules: Demand) -> pl.DataFrame:
    """One aggregate series, blank where a day is far from both the days around it and its weekday in nearby weeks.

    A holiday may be as low as it likes, and so may a day whose whole season is low.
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
        named = ", ".join(
            f"{day:%d/%m/%Y} ({value:,.6g})" for day, value in strays["gas_day", "demand"].head(MOST_NAMED).rows()
        )
        more = f" and {strays.height - MOST_NAMED} more" * (strays.height > MOST_NAMED)
        notice(
            "stray_demand", f"{what}: left out, as over {ratio:g} times above or below the days around: {named}{more}."
        )
    return series.with_columns(demand=pl.when(~DAY.is_in(strays["gas_day"].implode())).then(DEMAND))
