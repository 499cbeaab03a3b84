"""The feeds of the electricity method."""

import pandera.polars as pa
import polars as pl

from aug_pipeline.feeds.models import columns as c
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.terms import GSP_GROUPS, RUN_TYPES

INTERIM_RUN = "II"
INTERIM = "run_type", INTERIM_RUN, "of the interim information run (II)"


class SettlementVolumes(pa.DataFrameModel):
    """Each GSP group's energy on each settlement day, as each settlement run saw it."""

    gsp_group: pl.String = c.code("Grid supply point group", GSP_GROUPS)
    settlement_date: pl.Date = c.day("Settlement day")
    run_type: pl.String = c.code("Settlement run", (INTERIM_RUN, *RUN_TYPES))
    units_in_mwh: pl.Float64 = c.quantity("Energy entering the network", "MWh")
    hh_units_out_mwh: pl.Float64 = c.quantity("Energy leaving it through half-hourly meters", "MWh")
    nhh_units_out_mwh: pl.Float64 = c.quantity("Energy leaving it through other meters", "MWh")


class SettlementCalendar(pa.DataFrameModel):
    """The day of each settlement run. With it, adjustments are also reported by run date."""

    settlement_date: pl.Date = c.day("Settlement day")
    run_type: pl.String = c.code("Settlement run", (INTERIM_RUN, *RUN_TYPES))
    run_date: pl.Date = c.day("SVAA run date")

    @pa.dataframe_check(title="run_date", error="a run cannot come before its settlement day")
    def follows_its_day(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return data.lazyframe.select(pl.col("run_date") >= pl.col("settlement_date"))


SETTLEMENT_VOLUMES = Feed(
    "SETTLEMENT_VOLUMES", SettlementVolumes, ("gsp_group", "settlement_date", "run_type"), left_out=INTERIM
)
SETTLEMENT_CALENDAR = Feed(
    "SETTLEMENT_CALENDAR",
    SettlementCalendar,
    ("settlement_date", "run_type"),
    optional=True,
    extra=True,
    left_out=INTERIM,
)
