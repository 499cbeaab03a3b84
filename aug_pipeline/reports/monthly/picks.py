"""What a report shows for each LDZ and period that its reader can pick. The page's script only puts it in place."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from math import isclose
from typing import Any, Self

import polars as pl

from aug_pipeline.reconciliation.ranges import LAST_TWELVE_MONTHS as LATEST
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.monthly.periods import ADDED, Period, cell_of, in_gwh, months_in_words
from aug_pipeline.terms import NATIONAL, month_number, month_start

UNKNOWN = "unknown"
NOT_COVERED, NO_SHARES = "The data does not cover this period.", "No shipper's share is known for this LDZ and period."
MONTH_COLUMNS = {"total_ug_kwh": "UG", "low_kwh": "95% from", "high_kwh": "to"}
UIG_COLUMNS = {"uig_kwh": "UIG", "deeming_error_kwh": ADDED, "correction_kwh": "Correction"}
Shown = dict[str, Any]  # by the name of a place on the page: its text, or for a table each row's cells, joined by "|"


def month_columns(monthly: Monthly) -> dict[str, str]:
    """The figures that a table of months gives, with their headings."""
    return MONTH_COLUMNS | (UIG_COLUMNS if monthly.has_uig() else {})


@dataclass(frozen=True)
class Picks:
    """`shown` is keyed by "LDZ|period". The two tables have a row for each of `months` and of `shippers`, and then a
    total. A row with no cells is hidden."""

    monthly: Monthly
    periods: list[str]
    months: list[date]
    month_columns: dict[str, str]
    shippers: list[str]
    price: float | None
    shown: dict[str, Shown]

    @classmethod
    def of(cls, monthly: Monthly, shares: pl.DataFrame, price: float | None) -> Self:
        rows = monthly.periods.sort("last_month", "first_month", descending=True)
        named = {(row["ldz"], row["period"]): row for row in rows.iter_rows(named=True)}
        ldzs = monthly.months["ldz"].unique(maintain_order=True)
        named |= {(ldz, LATEST): monthly.last_twelve_months(ldz) for ldz in rows["ldz"].unique()}
        periods = list(dict.fromkeys([LATEST, *rows["period"]]))
        each = {key: Period.of(monthly, row, price) for key, row in named.items()}
        months = sorted({month for period in each.values() for month in period.calendar})
        shippers = sorted(set(shares["shipper"]), key=lambda name: (name.casefold(), name))
        picks = cls(monthly, periods, months, month_columns(monthly), shippers, price, {})
        for ldz in dict.fromkeys([NATIONAL, *ldzs]):
            own, shifts = _in(ldz, shares), monthly.shifts_in(ldz)
            for name in periods:
                period, where = each.get((ldz, name)), f"{'All LDZs' if ldz == NATIONAL else ldz}, {name}"
                shown = picks._of_period(period, own, shifts) if period else {"left-out": NOT_COVERED}
                dates = f": {months_in_words(period.calendar)}" if period else ""
                picks.shown[f"{ldz}|{name}"] = shown | {"where": where + dates}
        return picks

    @property
    def at_first(self) -> Shown:
        return self.shown[f"{NATIONAL}|{LATEST}"]

    def _of_period(self, period: Period, shares: pl.DataFrame, shifts: list[tuple[str, date, date]]) -> Shown:
        row, end = period.row, month_start(month_number(period.row["last_month"]) + 1)
        shown: Shown = {"days": [str(row["first_month"]), str(end)], "left-out": period.left_out}
        if not period.months:
            return shown
        shown |= {"stays": period.gwh(row["total_ug_kwh"]), "about-stays": period.about_ug, "who-pays": period.who_pays}
        if shifted := sorted({ldz for ldz, first, after in shifts if any(first <= m < after for m in period.months)}):
            shown["shifted"] = (
                f"This period has months of a shift in {', '.join(shifted)}, which count as UG. If a meter error "
                "caused it, the UG that stays will change once that is corrected."
            )
        if period.has_uig:
            uig, added = row["uig_kwh"], -row["deeming_error_kwh"]
            shown |= {"uig": period.gwh(uig), "about-uig": period.cost(uig)}
            shown |= {"added": period.gwh(added), "about-added": f"{period.cost(added)} {period.corrections}".strip()}
        return shown | {"months": list(self._month_rows(period))} | self._of_shippers(period, shares)

    def _month_rows(self, period: Period) -> Iterator[str]:
        inside = set(period.calendar)
        for month, row in [*((month, period.months.get(month)) for month in self.months), (None, period.row)]:
            if row:
                yield "|".join(cell_of(row, name) for name in self.month_columns)
            else:
                yield "left out" if month in inside else ""

    def _of_shippers(self, period: Period, shares: pl.DataFrame) -> Shown:
        """In each LDZ, UG is shared by weighted throughput. A share of net UIG would be wild wherever days of both
        signs nearly cancel."""
        if shares.is_empty():
            return {"shares-missing": NO_SHARES}
        is_counted, kwh, weight = pl.col("month").is_in(list(period.months)), pl.col("uig_kwh"), pl.col("weighted_kwh")
        known = shares.filter(is_counted, ~kwh.has_nulls().over("month")).filter(weight.sum().over("ldz") > 0)
        if known.is_empty():
            has = f" They are known for {months_in_words(each)}." if len(each := shares.drop_nulls()["month"]) else ""
            return {"shares-missing": NO_SHARES + has}
        ldzs = _in(period.row["ldz"], self.monthly.months.filter(is_counted, pl.col("ldz") != NATIONAL))
        ug = ldzs.group_by("ldz").agg(pl.sum("total_ug_kwh"), width=(pl.col("high_kwh") - pl.col("low_kwh")).sum())
        # GB's range is split between the LDZs as their months' ranges are.
        half = (period.row["high_kwh"] - period.row["total_ug_kwh"]) * pl.col("width") / pl.sum("width")
        in_ldz = weight / weight.sum().over("ldz")
        parts = known.join(ug.with_columns(half=half), on="ldz").select(
            "shipper",
            kwh,
            share=weight / weight.sum(),
            stays=in_ldz * pl.col("total_ug_kwh"),
            half=in_ldz * pl.col("half"),
        )
        sums = parts.group_by("shipper").sum().rows_by_key("shipper", unique=True)

        missing = _not_shared(period, known, sorted(set(ug["ldz"]) - set(known["ldz"])))

        def cells(uig: float, share: float, stays: float, margin: float) -> str:
            """The change is unknown if UIG is for fewer days than UG."""
            change = (UNKNOWN, UNKNOWN) if missing else (in_gwh(stays - uig), period.pounds(stays - uig))
            figures = [in_gwh(uig), f"{share:.2%}", in_gwh(stays), f"±{in_gwh(margin)}", change[0]]
            return "|".join([*figures, period.pounds(stays), change[1]] if self.price else figures)

        rows = [cells(*sums[name]) if name in sums else "" for name in self.shippers]
        return {"shippers": [*rows, cells(*parts.drop("shipper").sum().row(0))], "shares-missing": missing}


def _in(ldz: str, rows: pl.DataFrame) -> pl.DataFrame:
    return rows if ldz == NATIONAL else rows.filter(ldz=ldz)


def _not_shared(period: Period, shares: pl.DataFrame, other_ldzs: list[str]) -> str:
    """What the shippers' figures leave out. A month is shared in part if its shares do not add up to its UIG."""
    shared = dict(shares.group_by("month").agg(pl.sum("uig_kwh")).iter_rows())
    lacking = [month for month in period.calendar if month not in shared]
    in_part = [each for each, kwh in shared.items() if not isclose(kwh, period.months[each]["uig_kwh"] or 0, abs_tol=1)]
    gaps = [f"{words}{months_in_words(months)}" for words, months in (("", lacking), ("part of ", in_part)) if months]
    words = [f"This table leaves out {', '.join(other_ldzs)}, where no share is known."] if other_ldzs else []
    if gaps:
        words.append(
            f"The shippers' UIG leaves out {', and '.join(gaps)}, for which SHIPPER_THROUGHPUT or another feed lacks "
            "days. The shares of the other days are applied to the whole period's UG."
        )
    return " ".join(words)
