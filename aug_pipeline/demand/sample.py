"""Validating the sample's sites, and adding them up by EUC. The source gives no rules for this: ours are assumed."""

from itertools import accumulate

import polars as pl

from aug_pipeline.demand.calendar import analysis_period, calendar
from aug_pipeline.demand.strays import without_stray_days
from aug_pipeline.method.bands import band_of
from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import (
    DOMESTIC_PROFILE,
    LDZS,
    ORDINARY_DAYS,
    PROFILES,
    STAND_INS,
    WAR_BANDS,
    WINTER_MONTHS,
    counted_in,
    days_in,
    first_day,
    formula_year,
    last_day,
)

DAY, DEMAND, AQ = pl.col("gas_day"), pl.col("demand"), pl.col("aq")
VALID = pl.col("rejection").is_null()
KINDS = ("domestic", "prepayment")
REJECTIONS = {
    "missing_days": "Too many days have no figure",
    "winter_zeros": "Too many working days of winter have no demand",
    "spike": "One day is far above the site's mean",
    "unlike_aq": "The year's demand is far from the AQ",
}


def shares_sample_with(profile: str) -> str:
    """The profile whose sample this one uses. Bands 07 and 08 share one, and so do the WAR bands of 03 and 04
    (Modelling 11, Exploratory Analyses)."""
    band, kind = profile[:2], profile[2:]
    return ("07" if band == "08" else "03" if band == "04" and kind != "B" else band) + kind


def _pooled(profile: pl.Expr) -> pl.Expr:
    return profile.replace_strict({name: shares_sample_with(name) for name in PROFILES}, default=None)


def validate_sites(sample: pl.DataFrame, year: int, parameters: Parameters) -> pl.DataFrame:
    """One row for each site in the formula year: its `band`, `war` and `war_band`, or its `rejection`."""
    rules, winter = parameters.demand.validation, DEMAND.filter(DAY.dt.month().is_in(WINTER_MONTHS))
    winter_days = pl.date_range(first_day(year), last_day(year), eager=True).dt.month().is_in(WINTER_MONTHS).sum()
    annual, days = pl.col("annual_kwh"), calendar(first_day(year), last_day(year))
    working = DAY.is_in(
        days.filter(DAY.dt.month().is_in(WINTER_MONTHS), day_type=ORDINARY_DAYS[0])["gas_day"].implode()
    )
    sample = sample.with_columns(pl.lit(None, pl.Boolean).alias(name) for name in KINDS if name not in sample.columns)
    tests = {
        "missing_days": days_in(year) - pl.col("days") > rules.most_missing_days,
        "winter_zeros": pl.col("winter_zeros") > rules.most_winter_zeros,
        "spike": pl.col("highest_kwh") > rules.highest_spike * annual / days_in(year),
        "unlike_aq": (annual == 0) | ~annual.is_between(AQ / rules.widest_aq_gap, AQ * rules.widest_aq_gap),
    }
    sites = (
        sample.filter(formula_year(DAY) == year)
        .group_by("mpr_id")
        .agg(
            pl.col("ldz", "aq").sort_by(DAY).last(),
            days=DEMAND.count(),
            annual_kwh=DEMAND.mean() * days_in(year),
            highest_kwh=DEMAND.max(),
            winter_zeros=(DEMAND.filter(working) == 0).sum(),
            war=winter.mean() * winter_days / (DEMAND.mean() * days_in(year)),
            **{name: pl.col(name).sort_by(DAY).drop_nulls().last() for name in KINDS},
        )
        .with_columns(
            counted_in(pl.col("ldz")),
            pl.col("war").fill_nan(None),
            band=band_of(AQ, parameters.bands).cast(pl.String),
            rejection=pl.coalesce(pl.when(failed).then(pl.lit(name)) for name, failed in tests.items()),
            formula_year=pl.lit(year, pl.Int64),
        )
    )
    return _with_war_bands(sites, parameters.demand.war_shares).select(pl.exclude(KINDS), *KINDS).sort("mpr_id")


def _with_war_bands(sites: pl.DataFrame, shares: tuple[float, ...]) -> pl.DataFrame:
    """Add each valid site's `war_band`, by ranking its winter:annual ratio nationally within its sample and splitting
    by `shares`. Equal ratios always fall in the same band."""
    band = pl.col("band").str.head(2)
    sample = pl.when(VALID, band.is_in(WAR_BANDS)).then(_pooled(band + "W01"))
    below = ((pl.col("war").rank("min") - 1) / pl.len()).over(sample)
    number = 1 + pl.sum_horizontal(below >= round(limit, 9) for limit in accumulate(shares[:-1]))
    return sites.with_columns(war_band=pl.when(sample.is_not_null()).then(pl.format("{}W0{}", band, number)))


def aggregate(sample: pl.DataFrame, sites: pl.DataFrame, year: int, parameters: Parameters) -> pl.DataFrame:
    """Each LDZ and profile's daily `demand` and its number of `sites`.

    A day on which some sites have no figure is scaled up by their share of the AQ, so a gap is never a zero.
    """
    rules, band = parameters.demand, pl.col("band")
    domestic, prepayment = (pl.col(name) for name in KINDS)
    kind = pl.format(
        "{}{}{}",
        band,
        pl.when(prepayment).then(pl.lit("P")).otherwise(pl.lit("N")),
        pl.when(domestic).then(pl.lit("D")).otherwise(pl.lit("I")),
    )
    own = (
        sites.filter(VALID)
        .with_columns(
            split=pl.when(band.is_in(list(STAND_INS)), domestic.is_not_null(), prepayment.is_not_null()).then(kind),
            band=pl.when((band != DOMESTIC_PROFILE) | domestic.fill_null(True)).then(band),
        )
        .unpivot(["band", "war_band", "split"], index=["mpr_id", "ldz", "aq"], value_name="profile")
        .drop_nulls("profile")
        .select("mpr_id", AQ, area="ldz", pool=_pooled(pl.col("profile")))
    )
    groups = {ldz: "+".join(group) for group in rules.ldz_groups for ldz in group}
    members = (
        pl.concat(
            [
                own,
                own.with_columns(
                    pl.col("area").replace_strict(groups, default=None, return_dtype=pl.String)
                ).drop_nulls("area"),
            ]
        )
        .with_columns(sites=pl.len().over("area", "pool"), whole_aq=AQ.sum().over("area", "pool"))
        .filter(pl.col("sites") >= rules.validation.fewest_sites)
    )
    always = [shares_sample_with(name) for name in rules.pooled_profiles]
    served = (
        pl.DataFrame({"ldz": [*LDZS, *groups], "area": [*LDZS, *groups.values()]})
        .join(pl.DataFrame({"profile": PROFILES}).with_columns(pool=_pooled(pl.col("profile"))), how="cross")
        .join(members, on=["area", "pool"], how="semi")
        .sort((pl.col("area") == pl.col("ldz")) == pl.col("pool").is_in(always))  # own sites first, unless pooled
        .unique(["ldz", "profile"], keep="first")
    )
    return (
        sample.filter(DAY.is_between(*analysis_period(year)), DEMAND.is_not_null())
        .select("mpr_id", DAY, DEMAND)
        .join(members, on="mpr_id")
        .group_by("area", "pool", DAY)
        .agg(pl.first("sites"), demand=DEMAND.sum() * pl.first("whole_aq") / AQ.sum())
        .join(served, on=["area", "pool"])
        .select("ldz", "profile", DAY, DEMAND, "sites", formula_year=pl.lit(year, pl.Int64))
    )


def demand_series(
    sample: pl.DataFrame, aggregated: pl.DataFrame, parameters: Parameters
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The daily demand series for every analysis year, and the validated sites. An `aggregated` series replaces that
    EUC's sample."""
    series, sites = [], []
    each_euc = aggregated.sort("ldz", "profile").group_by("ldz", "profile", maintain_order=True)
    cleaned = (
        without_stray_days(rows, f"EUC_DEMAND for {ldz} {name}", parameters.demand) for (ldz, name), rows in each_euc
    )
    aggregated = pl.concat([aggregated.clear(), *cleaned])
    for year in parameters.demand.years:
        sites.append(validate_sites(sample, year, parameters))
        given = aggregated.filter(DAY.is_between(*analysis_period(year)), DEMAND.is_not_null())
        series += [
            aggregate(sample, sites[-1], year, parameters).join(aggregated, on=["ldz", "profile"], how="anti"),
            given.select("ldz", "profile", DAY, DEMAND, formula_year=pl.lit(year, pl.Int64)),
        ]
    return pl.concat(series, how="diagonal").sort("ldz", "profile", "formula_year", DAY), pl.concat(sites)
