"""The feeds of the statement. Names in Xoserve's extracts are those of the statement's appendix A."""

import pandera.polars as pa
import polars as pl

from aug_pipeline.feeds.models import columns as c
from aug_pipeline.feeds.models.feed import Feed, PortalItems
from aug_pipeline.terms import CATEGORIES, SECTOR_NAMES, SECTORS, UNKNOWN_LDZ

LDZ_OF_BARE_PROFILE = "Needed only if EUC holds a bare profile"
MOST_TURNS_BACK = -9


class Allocations(pa.DataFrameModel):
    """The energy allocated to each NDM end user category on each gas day, CSEPs included."""

    gas_day: pl.Date = c.day("Gas day")
    ldz: pl.String = c.zone()
    euc: pl.String = c.end_user_category()
    allocated_energy: pl.Float64 = c.quantity("Final allocation", "kWh")


class AnnualQuantity(pa.DataFrameModel):
    """Every AQ that each meter point has had. It defines the population, and each meter point's LDZ."""

    mpr_id: pl.Int64 = c.identifier()
    aq_effective_date: pl.Date = c.day("First day of this AQ")
    euc: pl.String = c.end_user_category()
    aq: pl.Float64 = c.annual_quantity()
    site_type_flag: pl.String = c.site_type()
    ldz: pl.String = c.zone(LDZ_OF_BARE_PROFILE, blank=True)


class Cseps(pa.DataFrameModel):
    """Supply points and AQ inside connected system exit points, at the start of each formula year."""

    formula_year: pl.Int64 = c.year("Formula year")
    euc: pl.String = c.end_user_category()
    total_aq: pl.Float64 = c.annual_quantity("Aggregate AQ")
    count_of_supply_points: pl.Int64 = c.count("Supply points")
    ldz: pl.String = c.zone(LDZ_OF_BARE_PROFILE, blank=True)


class Factors(pa.DataFrameModel):
    """Each profile's daily load factors, with the day's weather correction and calorific value. Where those
    two are left out, as in today's published files, the CWV feed gives them."""

    ldz: pl.String = c.zone(LDZ_OF_BARE_PROFILE, blank=True)
    euc: pl.String = c.end_user_category()
    gas_day: pl.Date = c.day("Gas day")
    alp: pl.Float64 = c.measure("Annual load profile", "factor", 1e-6, 100)
    daf: pl.Float64 = c.measure("Daily adjustment factor", "factor", -100, 100)
    ewcf: pl.Float64 = c.measure(
        "Estimated weather correction factor, or WCF; blank is CWV − SNCWV", "factor", -100, 100, blank=True
    )
    cv: pl.Float64 = c.measure("Calorific value; blank is the CWV feed's", "MJ/m³", 30, 50, blank=True)


class MeterReads(pa.DataFrameModel):
    """Every meter read, in any order."""

    mpr_id: pl.Int64 = c.identifier()
    start_read_date: pl.Date = c.day("Start of the period that METERED_VOL covers", blank=True)
    meter_read_date: pl.Date = c.day("Day of the read")
    imp_ind: pl.Boolean = c.flag("Imperial meter")
    meter_read_val: pl.Float64 = c.quantity("The index", "read units")
    metered_vol: pl.Float64 = c.without_it(
        c.signed("Corrected volume since the previous read", "m³ or ft³", blank=True),
        "units are not inferred, and no gas is counted across a meter exchange",
    )
    round_the_clock_ind: pl.Int64 = c.without_it(
        c.count("Times that the index passed zero", blank=True, lowest=MOST_TURNS_BACK),
        "turns of the dials are judged from the reads alone",
    )
    aq: pl.Float64 = c.for_information(c.annual_quantity("AQ at the time; changes no figure", blank=True))
    meter_read_freq: pl.String = c.text("A annual, 6 six-monthly, M monthly; only the AQ review uses it", blank=True)
    ssp_lsp: pl.String = c.supply_point_size(blank=True)
    euc: pl.String = c.end_user_category(blank=True)
    read_type_code: pl.String = c.without_it(
        c.read_type("Kind of read: ranks reads of one date, and marks estimates"),
        "estimates count as actual reads",
    )


class MeterInfo(pa.DataFrameModel):
    """The meters fitted at each meter point."""

    mpr_id: pl.Int64 = c.identifier()
    ldz: pl.String = c.zone("Changes no figure: the AQ record gives the LDZ", blank=True)
    num_dials: pl.Int64 = c.without_it(
        c.count("Dials; changes no figure of the published method", blank=True), "the dials are judged from the reads"
    )
    imp_ind: pl.Boolean = c.flag("Imperial meter")
    meter_fitted_date: pl.Date = c.day("Day on which the meter was fitted", years=c.ASSET_YEARS)
    units: pl.Float64 = c.without_it(
        c.signed("Volume of one unit of the index", "m³ or ft³", blank=True),
        "they are inferred from METERED_VOL, or else the usual ones",
    )
    correction_factor: pl.Float64 = c.without_it(
        c.signed("For pressure and temperature", "factor", blank=True, fractional=True), "the standard one is used"
    )
    status_update_date: pl.Date = c.day("Date of this record", blank=True, years=c.ASSET_YEARS)
    meter_status: pl.String = c.text("Such as Live; changes no figure", blank=True)


class NewLostSites(pa.DataFrameModel):
    """The days on which meter points entered and left allocation."""

    mpr_id: pl.Int64 = c.identifier()
    start_date: pl.Date = c.without_it(c.day("First day live", blank=True, years=c.ASSET_YEARS), "no site is new")
    end_date: pl.Date = c.without_it(c.day("First day not live", blank=True, open_ended=True), "no site is lost")


class Primes(pa.DataFrameModel):
    """Prime meter points, whose gas includes that of their subs."""

    mpr_id: pl.Int64 = c.identifier()
    ldz: pl.String = c.zone()


class Subs(pa.DataFrameModel):
    """Sub meter points, each with its prime."""

    mpr_id: pl.Int64 = c.identifier()
    prime_mpr_id: pl.Int64 = c.identifier("The prime's reference")

    @pa.dataframe_check(title="prime_mpr_id", error="a meter point cannot be its own prime")
    def not_its_own_prime(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return data.lazyframe.select(pl.col("mpr_id") != pl.col("prime_mpr_id"))


class Mmsps(pa.DataFrameModel):
    """Meter points in multi-meter supply points. The AQ review classes them together. They change no UG figure."""

    mpr_id: pl.Int64 = c.identifier()
    supply_point_id: pl.Int64 = c.identifier("Supply point reference")
    ldz: pl.String = c.zone()
    conf_effective_date: pl.Date = c.day("Start of the confirmation", years=c.ASSET_YEARS)
    conf_end_date: pl.Date = c.day("End of the confirmation", blank=True, open_ended=True)


class Sites(pa.DataFrameModel):
    """A bi-monthly list of every Unregistered and Shipperless site."""

    mpr_id: pl.Int64 = c.identifier()
    ldz: pl.String = c.zone()
    category: pl.String = c.code("Category", CATEGORIES, spellings={"Created <12 Months": "Unregistered <12 Months"})
    aq: pl.Float64 = c.annual_quantity()
    has_meter: pl.Boolean = c.without_it(
        c.flag("A meter is fitted; blank is N", blank=True),
        "no site has a meter and unregistered sites burn nothing",
        vital=True,
    )
    mprn_creation_date: pl.Date = c.without_it(
        c.day("Day on which the reference was created", blank=True, years=c.ASSET_YEARS),
        "no site can be dated against Mod 0410A",
    )
    isolation_date: pl.Date = c.without_it(
        c.day("Day on which the site was isolated", blank=True, years=c.ASSET_YEARS),
        "no site can be dated against Mods 0424 and 0425",
    )
    meter_install_date: pl.Date = c.without_it(
        c.day("Day on which a new meter was installed", blank=True, years=c.ASSET_YEARS), "every new meter is undated"
    )
    site_type_flag: pl.String = c.without_it(c.site_type(blank=True), "every site is NDM")


class UnknownProjects(pa.DataFrameModel):
    """A bi-monthly summary of CSEPs that are not on Xoserve's systems, as the statement's table 4 prints it."""

    year: pl.Int64 = c.year("Year in which Xoserve learnt of the projects", headers=("Year",))
    ldz: pl.String = c.without_it(
        c.code("Blank or Unknown if not known", (*c.ZONES, UNKNOWN_LDZ), blank=True), "all are shared between the LDZs"
    )
    projects: pl.Int64 = c.count("Projects", headers=("Count of Unknown Projects",))
    aq: pl.Float64 = c.annual_quantity("Their AQ", headers=("Sum Of AQ (kWh)", "Sum Of AQ"))
    supply_points: pl.Int64 = c.count("Their supply points", headers=("Count of Supply Points",))


class EnergyOverPeriod(pa.DataFrameModel):
    start_date: pl.Date = c.day("First day")
    end_date: pl.Date = c.day("Last day")
    energy_kwh: pl.Float64 = c.quantity("Energy over the whole period", "kWh")

    @pa.dataframe_check(title="end_date", error="the end is before START_DATE")
    def ends_after_it_starts(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return data.lazyframe.select(pl.col("end_date") >= pl.col("start_date"))


class MeterErrors(EnergyOverPeriod):
    """Known errors of LDZ, DM and unique-site meters, and Mod 0429 claims. They correct the allocation."""

    ldz: pl.String = c.zone()
    meter_type: pl.String = c.code("Whose meter", ("LDZ", "DM", "UNIQUE"))
    direction: pl.String = c.code("The meter under-read or over-read", ("UNDER", "OVER"))
    source: pl.String = c.without_it(
        c.code("How it was settled", ("RECONCILIATION", "MOD0429"), blank=True), "none is a Mod 0429 claim"
    )

    @pa.dataframe_check(title="source", error="a Mod 0429 claim cannot be for an LDZ meter")
    def claims_are_for_sites(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return data.lazyframe.select(pl.col("source").ne_missing("MOD0429") | (pl.col("meter_type") != "LDZ"))


class Theft(EnergyOverPeriod):
    """Reported thefts of gas."""

    theft_id: pl.String = c.reference("Reference")
    ldz: pl.String = c.zone()
    ssp_lsp: pl.String = c.supply_point_size()
    status: pl.String = c.code("Only detected theft counts", ("DETECTED", "ALLEGED"))


class SizedSite(pa.DataFrameModel):
    mpr_id: pl.Int64 = c.identifier()
    ldz: pl.String = c.zone()
    aq: pl.Float64 = c.annual_quantity()


class MeterCapacity(SizedSite):
    """Each meter's capacity beside its AQ, from which consumer meter errors are estimated."""

    capacity_m3h: pl.Float64 = c.without_it(
        c.signed("A row with no positive capacity is skipped", "m³/h", blank=True),
        "consumer meter errors are zero",
        vital=True,
    )
    site_type_flag: pl.String = c.site_type()


class GsrVisits(SizedSite):
    """Gas safety visits to isolated sites that were found able to flow gas."""

    visit_date: pl.Date = c.day("Day of the visit")
    site_type_flag: pl.String = c.without_it(c.site_type(blank=True), "every site is NDM")


class FoundMeters(SizedSite):
    """Meter points found by portfolio reconciliation (Mod 0431). One that has an AQ record is ignored."""

    site_type_flag: pl.String = c.site_type()
    start_date: pl.Date = c.without_it(
        c.day("First day that it took gas; blank is always", blank=True, years=c.ASSET_YEARS),
        "each has always taken gas",
    )


class KnownCseps(pa.DataFrameModel):
    """Registered and unregistered supply points on known CSEPs: one set of rows for each date."""

    as_at_date: pl.Date = c.day("Date of the set")
    ldz: pl.String = c.zone()
    euc: pl.String = c.end_user_category()
    status: pl.String = c.code("Registration", ("REGISTERED", "UNREGISTERED"))
    count_of_supply_points: pl.Int64 = c.count("Supply points or, if unregistered, notifications")
    total_aq: pl.Float64 = c.annual_quantity("Aggregate AQ")


class SncwvFactors(pa.DataFrameModel):
    """Factors that move one year's CSEP AQs to a revised seasonal normal. Where there is no row the factor is 1."""

    ldz: pl.String = c.zone()
    euc: pl.String = c.end_user_category()
    factor: pl.Float64 = c.measure("Multiplies the AQ", "factor", 0.1, 10)


class OrphanConnections(pa.DataFrameModel):
    """Orphaned sites that were later registered: whether they had flowed gas, and could be backbilled."""

    mpr_id: pl.Int64 = c.identifier()
    mprn_creation_date: pl.Date = c.day("Day on which the reference was created", years=c.ASSET_YEARS)
    asset_read: pl.Float64 = c.quantity("The index when the meter was fitted", "read units")
    opening_read: pl.Float64 = c.quantity("The index at registration", "read units")
    same_shipper: pl.Boolean = c.flag("The confirming shipper is the one that fitted the meter")


class ConfirmedSites(pa.DataFrameModel):
    """Sites from the snapshots that a shipper has since confirmed."""

    mpr_id: pl.Int64 = c.identifier()
    confirmation_date: pl.Date = c.day("Day of confirmation")


class AqCorrections(pa.DataFrameModel):
    """Confirmed AQs of snapshot sites that were queried."""

    mpr_id: pl.Int64 = c.identifier()
    confirmed_aq: pl.Float64 = c.annual_quantity("Replaces the AQ in every snapshot")


class ReconciledSites(pa.DataFrameModel):
    """Snapshot sites that portfolio reconciliation (Mod 0431) showed to have a shipper."""

    mpr_id: pl.Int64 = c.identifier()


class Monthly(pa.DataFrameModel):
    @pa.dataframe_check(title="month", error="a month is given by its first day")
    def is_a_first_day(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return data.lazyframe.select(pl.col("month").dt.day() == 1)


class ShipperAq(Monthly):
    """Each shipper's aggregate AQ by market sector and month. With DAILY_SAP, it gives the shipper charges."""

    shipper: pl.String = c.reference("Name or short code")
    month: pl.Date = c.month("Month to be charged")
    sector: pl.String = c.code("Market sector", SECTORS, spellings={name: code for code, name in SECTOR_NAMES.items()})
    aq: pl.Float64 = c.annual_quantity("Aggregate AQ")


class DailySap(pa.DataFrameModel):
    """The System Average Price of each gas day, which prices the shipper charges. National Gas's portal export can
    stand in for this layout."""

    gas_day: pl.Date = c.day("Gas day")
    sap: pl.Float64 = c.measure("System Average Price; not in pence per therm", "p/kWh", 0.1, 25)


class GasTemperatures(Monthly):
    """The mean temperature of gas at the meter in each month. It gives the temperature part of volume conversion."""

    ldz: pl.String = c.zone()
    month: pl.Date = c.month("Month")
    temperature_c: pl.Float64 = c.measure("Mean at the meter", "°C", -15, 35)


class Altitudes(pa.DataFrameModel):
    """The height of each LDZ's meters. It gives the pressure part of volume conversion."""

    ldz: pl.String = c.zone()
    altitude_m: pl.Float64 = c.measure("Mean over meters, weighted by use", "m", -10, 600)


class Uig(pa.DataFrameModel):
    """Each LDZ's daily Unidentified Gas (UIG), which the NDM allocation has left out since 1 June 2017. A row gives it,
    or the three terms from which it is calculated. National Gas's portal export can stand in for this layout."""

    gas_day: pl.Date = c.day("Gas day")
    ldz: pl.String = c.zone()
    uig_energy: pl.Float64 = c.signed("UIG as first allocated; it may be negative", "kWh", blank=True)
    ldz_energy: pl.Float64 = c.quantity("All gas that entered the LDZ", "kWh", blank=True)
    dm_energy: pl.Float64 = c.quantity("What its daily metered sites took", "kWh", blank=True)
    shrinkage_energy: pl.Float64 = c.quantity("Its shrinkage", "kWh", blank=True)

    @pa.dataframe_check(title="uig_energy", error="give this, or all of LDZ_ENERGY, DM_ENERGY and SHRINKAGE_ENERGY")
    def is_given_or_can_be_calculated(cls, data: pa.PolarsData) -> pl.LazyFrame:
        terms = pl.all_horizontal(pl.col("ldz_energy", "dm_energy", "shrinkage_energy").is_not_null())
        return data.lazyframe.select(pl.col("uig_energy").is_not_null() | terms)


class ControlTotals(pa.DataFrameModel):
    """Each LDZ's live NDM meter points on a day, and their AQs in force, from the supplier's own system and not from
    the extracts. They show whether ANNUAL_QUANTITY is whole, and change no figure."""

    as_at_date: pl.Date = c.day("Day of the count")
    ldz: pl.String = c.zone()
    meter_points: pl.Int64 = c.count("Live NDM meter points")
    total_aq: pl.Float64 = c.annual_quantity("Sum of their AQs in force")


class ByClassAndBand(pa.DataFrameModel):
    supply_class: pl.Int64 = c.numbered("Settlement class", "CLASS", 1, 4)
    euc_band: pl.String = c.text("A label such as 1ND or 5, spelt the same in UIG_WEIGHTS and SHIPPER_THROUGHPUT")


class UigWeights(ByClassAndBand):
    """The factors by which UIG is shared between shippers. Only their ratios matter."""

    gas_year: pl.Int64 = c.gas_year("The year of its 1 October")
    factor: pl.Float64 = c.measure("Weighting factor", "factor", 0, c.LARGEST_NUMBER)


class ShipperThroughput(ByClassAndBand):
    """Each shipper's daily energy by class and band. With UIG_WEIGHTS, it gives the shippers' shares of UIG. It must
    cover the whole LDZ, but all other shippers can be given as one."""

    gas_day: pl.Date = c.day("Gas day")
    ldz: pl.String = c.zone()
    shipper: pl.String = c.reference("Name or short code")
    energy: pl.Float64 = c.quantity("The day's throughput", "kWh")


MPR_ID = ("mpr_id",)
LEAST_USUAL_AQ = 2_500
AQ_SIZE, CSEP_SIZE = ("aq", None, LEAST_USUAL_AQ), ("total_aq", "count_of_supply_points", LEAST_USUAL_AQ)

ALLOCATIONS = Feed("ALLOCATIONS", Allocations, ("gas_day", "ldz", "profile"))
ANNUAL_QUANTITY = Feed(
    "ANNUAL_QUANTITY", AnnualQuantity, large=True, identity=("mpr_id", "aq_effective_date"), size=AQ_SIZE
)
CSEPS = Feed("CSEPS", Cseps, ("formula_year", "ldz", "profile"), may_be_empty=True, size=CSEP_SIZE)
FACTORS = Feed("FACTORS", Factors, ("ldz", "profile", "gas_day"))
METER_READS = Feed("METER_READS", MeterReads, large=True, identity=("mpr_id", "meter_read_date"))
METER_INFO = Feed("METER_INFO", MeterInfo, large=True, identity=("mpr_id", "meter_fitted_date", "status_update_date"))
NEW_LOST_SITES = Feed("NEW_LOST_SITES", NewLostSites, optional=True)
PRIMES = Feed("PRIMES", Primes, MPR_ID, optional=True)
SUBS = Feed("SUBS", Subs, MPR_ID, optional=True)
MMSPS = Feed("MMSPS", Mmsps, optional=True)
SITES = Feed("SITES", Sites, MPR_ID, snapshot=True, size=AQ_SIZE)
UNKNOWN_PROJECTS = Feed(
    "UNKNOWN_PROJECTS", UnknownProjects, ("year", "ldz"), snapshot=True, size=("aq", "supply_points", LEAST_USUAL_AQ)
)
METER_ERRORS = Feed("METER_ERRORS", MeterErrors, optional=True, size=("energy_kwh", None, 1_000))
THEFT = Feed("THEFT", Theft, ("theft_id",), optional=True, size=("energy_kwh", None, 1_000))
METER_CAPACITY = Feed("METER_CAPACITY", MeterCapacity, MPR_ID, optional=True, size=AQ_SIZE)
KNOWN_CSEPS = Feed("KNOWN_CSEPS", KnownCseps, ("as_at_date", "ldz", "profile", "status"), size=CSEP_SIZE)
SNCWV_FACTORS = Feed("SNCWV_FACTORS", SncwvFactors, ("ldz", "profile"), optional=True)
ORPHAN_CONNECTIONS = Feed("ORPHAN_CONNECTIONS", OrphanConnections, MPR_ID)
CONFIRMED_SITES = Feed("CONFIRMED_SITES", ConfirmedSites, may_be_empty=True)
GSR_VISITS = Feed("GSR_VISITS", GsrVisits, ("mpr_id", "visit_date"), optional=True, size=AQ_SIZE)
AQ_CORRECTIONS = Feed(
    "AQ_CORRECTIONS", AqCorrections, MPR_ID, optional=True, size=("confirmed_aq", None, LEAST_USUAL_AQ)
)
RECONCILED_SITES = Feed("RECONCILED_SITES", ReconciledSites, optional=True)
FOUND_METERS = Feed("FOUND_METERS", FoundMeters, MPR_ID, optional=True, size=AQ_SIZE)
SHIPPER_AQ = Feed("SHIPPER_AQ", ShipperAq, ("shipper", "month", "sector"), optional=True, extra=True)
GAS_TEMPERATURES = Feed("GAS_TEMPERATURES", GasTemperatures, ("ldz", "month"), optional=True, extra=True)
ALTITUDES = Feed("ALTITUDES", Altitudes, ("ldz",), optional=True, extra=True)
SAP_ITEM = PortalItems("sap", r"^SAP, ?ACTUAL DAY$", "SAP, Actual Day")
DAILY_SAP = Feed("DAILY_SAP", DailySap, ("gas_day",), optional=True, extra=True, portal=SAP_ITEM)
UIG_ITEMS = PortalItems(
    "uig_energy",
    r"^DEMAND, ?ACTUAL UIG, ?LDZ ?\((?<ldz>[A-Z]{2})\), ?D ?\+ ?(?<days>\d+)$",
    "Demand, Actual UIG, LDZ(EA), D+6",
)
UIG = Feed("UIG", Uig, ("gas_day", "ldz"), optional=True, extra=True, portal=UIG_ITEMS)
CONTROL_TOTALS = Feed(
    "CONTROL_TOTALS",
    ControlTotals,
    ("as_at_date", "ldz"),
    optional=True,
    extra=True,
    size=("total_aq", "meter_points", LEAST_USUAL_AQ),
)
CLASS_AND_BAND = ("supply_class", "euc_band")
UIG_WEIGHTS = Feed("UIG_WEIGHTS", UigWeights, ("gas_year", *CLASS_AND_BAND), optional=True, extra=True)
SHIPPER_THROUGHPUT = Feed(
    "SHIPPER_THROUGHPUT", ShipperThroughput, ("gas_day", "ldz", "shipper", *CLASS_AND_BAND), optional=True, extra=True
)
