"""The feeds that only the AQ review reads. Its source gives no file layouts, so these are our own."""

import pandera.polars as pa
import polars as pl

from aug_pipeline.feeds.models import columns as c
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.terms import APPEAL_KINDS, DECISIONS, NEW_BUSINESS, RECALCULATE


class DmReads(pa.DataFrameModel):
    """Daily metered sites' reads. Each marks the end of the day before."""

    mpr_id: pl.Int64 = c.identifier()
    read_date: pl.Date = c.day("Day of the read")
    energy_index: pl.Float64 = c.quantity("Running total of corrected energy", "kWh")


class AqDecisions(pa.DataFrameModel):
    """The outcomes of the manual review."""

    mpr_id: pl.Int64 = c.identifier()
    gas_year: pl.Int64 = c.gas_year("Year in which the AQ takes effect")
    decision: pl.String = c.code("What the analyst decided", DECISIONS)
    start_read_date: pl.Date = c.day("For RECALCULATE: the date of a held read", blank=True)
    end_read_date: pl.Date = c.day("For RECALCULATE: the date of a later one", blank=True)

    @pa.dataframe_check(title="decision", error="RECALCULATE needs both read dates")
    def has_its_reads(cls, data: pa.PolarsData) -> pl.LazyFrame:
        dated = pl.all_horizontal(pl.col("start_read_date", "end_read_date").is_not_null())
        return data.lazyframe.select((pl.col("decision") != RECALCULATE) | dated)


class SupplyPoints(pa.DataFrameModel):
    """Who owned each meter point, from when, and in which supply point. Challenges and notifications need it."""

    mpr_id: pl.Int64 = c.identifier()
    supply_point_id: pl.Int64 = c.identifier("Supply point")
    shipper: pl.String = c.text("Registered user")
    confirmation_date: pl.Date = c.day("First day of this ownership", years=c.ASSET_YEARS)


class _Challenge(pa.DataFrameModel):
    reference: pl.String = c.reference("The shipper's own reference")
    mpr_id: pl.Int64 = c.identifier()
    shipper: pl.String = c.text("Who submitted it")
    submitted_date: pl.Date = c.day("Day of receipt")
    requested_aq: pl.Float64 = c.annual_quantity("AQ asked for at this meter point")
    start_read_date: pl.Date = c.day("Day of the first read", blank=True)
    start_read: pl.Float64 = c.without_it(
        c.quantity("Its index; for a DM site, the energy index", "read units", blank=True),
        "no challenge has its first read",
    )
    end_read_date: pl.Date = c.day("Day of the second read", blank=True)
    end_read: pl.Float64 = c.without_it(
        c.quantity("Its index", "read units", blank=True), "no challenge has its second read"
    )
    imp_ind: pl.Boolean = c.without_it(c.flag("Imperial meter; metric if blank", blank=True), "every meter is metric")
    units: pl.Float64 = c.without_it(
        c.measure("Volume of one unit; the usual if blank", "m³ or ft³", 0.001, 1e6, blank=True),
        "the usual ones are used",
    )
    correction_factor: pl.Float64 = c.without_it(
        c.measure("The standard one if blank", "factor", 0.1, 100, blank=True), "the standard one is used"
    )
    num_dials: pl.Int64 = c.count("Dials; those held if blank", blank=True)
    round_the_clock_ind: pl.Int64 = c.count("Times that the index passed zero; if blank, as the AQ implies", blank=True)


class AqAmendments(_Challenge):
    """Shippers' challenges to proposed AQs, with the reads and the meter behind each."""


class AqAppeals(_Challenge):
    """Appeals against a supply point's AQ: a row for each meter point whose AQ would change."""

    supply_point_id: pl.Int64 = c.identifier("Supply point")
    kind: pl.String = c.code("A new business appeal needs no reads", APPEAL_KINDS, spellings={"NBA": NEW_BUSINESS})


DM_READS = Feed("DM_READS", DmReads, ("mpr_id", "read_date"), optional=True, extra=True)
AQ_DECISIONS = Feed("AQ_DECISIONS", AqDecisions, ("mpr_id", "gas_year"), optional=True, extra=True)
SUPPLY_POINTS = Feed("SUPPLY_POINTS", SupplyPoints, ("mpr_id", "confirmation_date"), optional=True, extra=True)
AQ_AMENDMENTS = Feed("AQ_AMENDMENTS", AqAmendments, ("shipper", "reference"), optional=True, extra=True)
AQ_APPEALS = Feed("AQ_APPEALS", AqAppeals, ("shipper", "reference", "mpr_id"), optional=True, extra=True)
