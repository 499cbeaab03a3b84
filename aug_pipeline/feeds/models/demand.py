"""The feeds of the NDM demand models. The portal's export is National Gas's; the other layouts are our own."""

import pandera.polars as pa
import polars as pl

from aug_pipeline.feeds.models import columns as c
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.models.statement import LDZ_OF_BARE_PROFILE
from aug_pipeline.terms import MODEL_PARAMETERS

COLDEST, WARMEST = -30, 30
DEMAND_HEADERS = ("DEMAND", "ENERGY", "KWH")


class SampleDemand(pa.DataFrameModel):
    """Daily consumption at each site of the NDM sample."""

    mpr_id: pl.Int64 = c.identifier()
    ldz: pl.String = c.zone()
    gas_day: pl.Date = c.day("Gas day")
    aq: pl.Float64 = c.annual_quantity("The year's last gives the site's band and weight")
    demand: pl.Float64 = c.without_it(
        c.quantity("The day's consumption", "kWh", blank=True, headers=DEMAND_HEADERS), "there is no demand", vital=True
    )
    domestic: pl.Boolean = c.flag("If given, 01B is modelled on domestic sites alone", blank=True)
    prepayment: pl.Boolean = c.flag("With DOMESTIC, it gives the split profiles of bands 01 and 02", blank=True)


class EucDemand(pa.DataFrameModel):
    """Daily demand that is already aggregated. It is used as it is, in place of that EUC's sample."""

    euc: pl.String = c.end_user_category()
    gas_day: pl.Date = c.day("Gas day")
    demand: pl.Float64 = c.without_it(
        c.quantity("The day's consumption", "kWh", blank=True, headers=DEMAND_HEADERS), "there is no demand", vital=True
    )
    ldz: pl.String = c.zone(LDZ_OF_BARE_PROFILE, blank=True)


class Cwv(pa.DataFrameModel):
    """Each LDZ's composite weather variable. It also gives any EWCF and CV that FACTORS leaves out. The peak day
    needs a long history, for which CWV alone will do."""

    ldz: pl.String = c.zone()
    gas_day: pl.Date = c.day("Gas day", years=c.ANY_YEARS)
    cwv: pl.Float64 = c.without_it(
        c.measure("Actual CWV", "degrees", COLDEST, WARMEST, blank=True), "there is no weather", vital=True
    )
    sncwv: pl.Float64 = c.without_it(
        c.measure("Seasonal normal CWV", "degrees", COLDEST, WARMEST, blank=True),
        "the seasonal normal must come from another file",
    )
    cv: pl.Float64 = c.without_it(
        c.measure("Calorific value, for FACTORS", "MJ/m³", 30, 50, blank=True),
        "FACTORS must give it, and the demand models assume the usual one",
    )


class PortalExport(pa.DataFrameModel):
    """National Gas's data portal export, with its revisions and blanks. In a folder, it gives the weather of any LDZ
    that its data items name and that CWV lacks."""

    applicable_at: pl.Datetime = c.moment("When this version came to apply")
    applicable_for: pl.Date = c.day("Gas day", years=c.ANY_YEARS)
    data_item: pl.String = c.text("Name of the series")
    value: pl.Float64 = c.without_it(c.signed("The figure", "any", blank=True), "there are no figures", vital=True)
    generated_time: pl.Datetime = c.without_it(
        c.moment("Settles a tie between versions", blank=True), "revisions are told apart by APPLICABLE_AT alone"
    )


class DemandModels(pa.DataFrameModel):
    """An earlier analysis's smoothed models, as it wrote them: for last year's load factors, and the fall-back."""

    euc: pl.String = c.end_user_category()
    gas_year: pl.Int64 = c.gas_year("The gas year that the models were for")
    parameter: pl.String = c.code("Which figure of the model", MODEL_PARAMETERS)
    value: pl.Float64 = c.signed("Its value", "any", fractional=True)
    ldz: pl.String = c.zone(LDZ_OF_BARE_PROFILE, blank=True)


class DailyDemand(pa.DataFrameModel):
    """One aggregate series, for `aug demand predict --demand`."""

    gas_day: pl.Date = c.day("Gas day", headers=("GAS_DAY", "DATE"))
    demand: pl.Float64 = c.without_it(
        c.quantity("The day's consumption, in any unit", "any", blank=True, headers=DEMAND_HEADERS),
        "there is no demand",
        vital=True,
    )


class DailyCwv(pa.DataFrameModel):
    """One area's weather, for `aug demand predict --cwv`."""

    gas_day: pl.Date = c.day("Gas day", headers=("GAS_DAY", "DATE"), years=c.ANY_YEARS)
    cwv: pl.Float64 = c.without_it(
        c.measure("Actual CWV", "degrees", COLDEST, WARMEST, blank=True), "there is no weather", vital=True
    )


SAMPLE_DEMAND = Feed("SAMPLE_DEMAND", SampleDemand, ("mpr_id", "gas_day"), optional=True, extra=True)
EUC_DEMAND = Feed("EUC_DEMAND", EucDemand, ("ldz", "profile", "gas_day"), optional=True, extra=True)
CWV = Feed("CWV", Cwv, ("ldz", "gas_day"), optional=True, extra=True)
PORTAL_EXPORT = Feed("PORTAL_EXPORT", PortalExport, optional=True, extra=True)
DEMAND_MODELS = Feed(
    "DEMAND_MODELS", DemandModels, ("ldz", "profile", "gas_year", "parameter"), optional=True, extra=True
)
# Given by name on the command line, and never looked for in a folder.
PLAIN_SERIES = Feed("DAILY_DEMAND", DailyDemand, ("gas_day",)), Feed("DAILY_CWV", DailyCwv, ("gas_day",))
