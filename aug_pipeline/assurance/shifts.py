"""What lies in and around a shift in UG: its gas in each month, the meter errors that would remove it, and what
happened to large sites at the time."""

from datetime import date
from typing import Any

import polars as pl

from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.method.timeline import BEGINNING, END, same_meter
from aug_pipeline.terms import formula_year

BECAME_DM, BECAME_NDM, CLOSED, OPENED, UNREAD = "became daily metered", "became NDM", "closed", "opened", "unread"
LEAST_DAYS_UNREAD, TIMES_THE_USUAL_GAP = 92, 2  # a site went unread if a gap between its reads is over both


def gas_by_month(shift: dict[str, Any], months: pl.DataFrame) -> pl.DataFrame:
    """A row of `ug_shifts.csv` as `kwh` in each `month`, in step with the allocation. One that is still going on ends
    with the LDZ's last UG. Months before those reported share evenly what the others leave."""
    month, known = pl.col("month"), months.filter(ldz=shift["ldz"]).drop_nulls("total_ug_kwh")
    first, energy = shift["first_month"], shift["energy_kwh"]
    own = known.filter(month.is_between(first, shift["last_month"] or END))
    own = own.select(month, kwh=pl.col("allocation_kwh") * shift["share_of_allocation"])
    earlier = pl.date_range(first, known["month"][0], "1mo", closed="left", eager=True)
    if len(earlier) and (left := energy - float(own["kwh"].sum())) * energy > 0:
        own = pl.concat([pl.DataFrame({"month": earlier, "kwh": left / len(earlier)}), own])
    return own.with_columns(pl.col("kwh") / pl.sum("kwh") * energy)


def as_meter_errors(ldz: str, gas: pl.DataFrame) -> pl.DataFrame:
    """The rows of METER_ERRORS that take `gas_by_month` out of UG. An offtake meter that over-reads adds to UG. There
    is one for each formula year, because the published method spreads a row between years by days, not by use."""
    month, kwh = pl.col("month"), pl.sum("kwh")
    rows = gas.group_by(formula_year(month), maintain_order=True).agg(
        LDZ=pl.lit(ldz),
        METER_TYPE=pl.lit("LDZ"),
        DIRECTION=pl.when(kwh > 0).then(pl.lit("OVER")).otherwise(pl.lit("UNDER")),
        START_DATE=month.min(),
        END_DATE=month.max().dt.month_end(),
        ENERGY_KWH=kwh.abs().round().cast(pl.Int64),
        SOURCE=pl.lit("RECONCILIATION"),
    )
    return rows.drop("month")


def site_changes(
    meters: PreparedMeters, reads: pl.DataFrame, days: tuple[date, date], data: tuple[date, date]
) -> pl.DataFrame:
    """The `change` that each meter point had in a shift's `days` or within a month of them, largest `aq` first. It was
    on the `day` or, for one that went UNREAD, from then `until` the end of its longest gap. `reads` are the actual
    ones, and `data` the first and last day reported."""
    day, start, until, ndm = map(pl.col, ("day", "start", "until", "ndm"))
    follows, is_followed = same_meter() & (until.shift() == start), same_meter(-1) & (start.shift(-1) == until)
    began = (
        pl.when(~follows & (start != BEGINNING))
        .then(pl.lit(OPENED))
        .when(follows & (ndm != ndm.shift()))
        .then(pl.when(ndm).then(pl.lit(BECAME_NDM)).otherwise(pl.lit(BECAME_DM)))
    )
    ended = pl.when(~is_followed & (until != END)).then(pl.lit(CLOSED))
    events = pl.concat(
        meters.spells.select("mpr_id", change=what, day=when) for what, when in ((began, start), (ended, until))
    )
    near = day.is_between(pl.lit(days[0]).dt.offset_by("-1mo"), pl.lit(days[1]).dt.offset_by("1mo"))

    spells = meters.spells.filter(ndm).select("mpr_id", start.clip(*data), until.clip(*data))
    read_days = spells.join(reads, on="mpr_id").rename({"meter_read_date": "day"}).filter(day.is_between(start, until))
    points = [
        rows.select("mpr_id", start, day=each) for rows, each in ((spells, start), (spells, until), (read_days, day))
    ]
    length = (until - day).dt.total_days()
    is_unusual = ((length > TIMES_THE_USUAL_GAP * length.median()) | (pl.len() <= 2)).over("mpr_id")
    gaps = (
        pl.concat(points)
        .sort("mpr_id", start, day)
        .select("mpr_id", pl.lit(UNREAD).alias("change"), day, until=day.shift(-1).over("mpr_id", start))
        .filter(until > day)
        .filter(length > LEAST_DAYS_UNREAD, is_unusual, day < days[1], until > days[0])
        .sort(length, day)
        .unique("mpr_id", keep="last")
    )
    sizes = meters.aq_records.group_by("mpr_id").agg(pl.max("aq"))
    changes = pl.concat([events.drop_nulls().filter(near), gaps], how="diagonal").join(sizes, on="mpr_id")
    return changes.sort(-pl.col("aq"), "mpr_id", day, "change")
