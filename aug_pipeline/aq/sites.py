"""Meter points that belong together: those of one supply point, and a prime with its subs."""

from datetime import date

import polars as pl

from aug_pipeline.parameters import Parameters

SITE = pl.col("supply_point_id")
NO_SITES = pl.DataFrame(schema={"mpr_id": pl.Int64, "supply_point_id": pl.Int64, "shipper": pl.String})
NO_SUBS = pl.DataFrame(schema={"mpr_id": pl.Int64, "prime_mpr_id": pl.Int64})


def sites_on(day: date, supply_points: pl.DataFrame, mmsps: pl.DataFrame) -> pl.DataFrame:
    """Each listed meter point's supply point and shipper. SUPPLY_POINTS comes before MMSPS."""
    live = mmsps.filter(pl.col("conf_end_date").fill_null(day) >= day).rename(
        {"conf_effective_date": "confirmation_date"}
    )
    latest = (
        rows.filter(pl.col("confirmation_date") <= day).sort("confirmation_date", SITE).unique("mpr_id", keep="last")
        for rows in (supply_points, live)
    )
    return pl.concat(latest, how="diagonal").unique("mpr_id", keep="first").select(NO_SITES.columns)


def of_site(kwh: pl.Expr) -> pl.Expr:
    """`kwh` summed over the supply point, or the meter point's own if its supply point is unknown."""
    return pl.when(SITE.is_null()).then(kwh).otherwise(kwh.sort().sum().over(SITE).round(6))


def site_crosses(aq: pl.Expr, parameters: Parameters) -> pl.Expr:
    """Whether the supply point's total AQ crosses the SSP limit. A meter point with no `aq` keeps its old one. Exactly
    73,200 kWh is an SSP."""
    limit, old = parameters.bands.ssp_limit, pl.col("old_aq")
    return ((of_site(aq.fill_null(old)) > limit) != (of_site(old) > limit)).fill_null(False) & old.is_not_null()


def net_of_subs(aqs: pl.DataFrame, subs: pl.DataFrame, smallest_aq: float) -> pl.DataFrame:
    """Take each prime's subs' `gross_aq` from its own, as `subs_aq`. A sub that is not yet registered took no gas."""
    gross = pl.col("gross_aq", "gross_winter_kwh")
    taken = (
        subs.join(aqs.select("mpr_id", gross, "failure"), on="mpr_id", how="left")
        .filter(pl.col("failure").ne_missing("not_yet_registered"))
        .group_by(mpr_id="prime_mpr_id")
        .agg(pl.when(gross.null_count() == 0).then(gross.sort().sum()).name.replace("gross", "subs"), is_prime=True)
    )
    net, judged = pl.col("gross_aq") - pl.col("subs_aq"), pl.col("is_prime") & pl.col("gross_aq").is_not_null()
    failure = (
        pl.when(net.is_null())
        .then(pl.lit("sub_not_calculated"))
        .when(net < -smallest_aq)
        .then(pl.lit("negative_after_subs"))
    )
    winter = pl.col("gross_winter_kwh") - pl.col("subs_winter_kwh")
    return (
        aqs.drop("subs_aq", strict=False)
        .join(taken, on="mpr_id", how="left", maintain_order="left")
        .with_columns(
            failure=pl.when(judged).then(failure).otherwise("failure"),
            calculated_aq=pl.when(judged)
            .then(pl.when(failure.is_null()).then(net.round(6).clip(smallest_aq)))
            .otherwise("gross_aq"),
            winter_kwh=pl.when("is_prime").then(pl.when(winter >= 0).then(winter)).otherwise("gross_winter_kwh"),
        )
        .drop("is_prime", "subs_winter_kwh")
    )
