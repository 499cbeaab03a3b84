"""What both reports show of the delivery: the allocation rebuilt from the AQs, and the months that each feed covers."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from aug_pipeline.problems import some
from aug_pipeline.reports.sheets.style import BAND, NAVY
from aug_pipeline.reports.web.figures import ANY, MONTH_AXIS, Keyed, figure_of, points
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL

MONTH, SHARE = pl.col("month"), pl.col("share")
WHOLE_MONTH, MOST_RUNS = 0.99, 4  # a month that is 99% covered is shown as whole
SUPPLIED, REBUILT = pl.col("supplied_kwh"), pl.col("rebuilt_kwh")
GAP_PERCENT = pl.when(REBUILT > 0).then((SUPPLIED / REBUILT - 1) * 100)
HOVER = "%{y:+.2f}%: %{customdata[0]:,} GWh supplied, %{customdata[1]:,} rebuilt<extra></extra>"


@dataclass(frozen=True)
class Delivery:
    """Both tables are by `ldz` and `month`. `allocation` has `supplied_kwh`, `rebuilt_kwh`, and `is_exact` for the
    months in which the two should agree. `coverage` has the `share` of the month that each `feed` covers."""

    allocation: pl.DataFrame
    coverage: pl.DataFrame

    def _months(self, ldz: str) -> pl.DataFrame:
        rows = self.allocation.drop_nulls(["supplied_kwh", "rebuilt_kwh"])
        rows = rows if ldz == NATIONAL else rows.filter(ldz=ldz)
        months = rows.group_by("month").agg(SUPPLIED.sum(), REBUILT.sum(), pl.col("is_exact").all())
        return months.with_columns(gap=GAP_PERCENT).drop_nulls("gap").sort("month")

    def figures(self) -> Keyed:
        for ldz in (NATIONAL, *self.allocation["ldz"].unique().sort()):
            months = self._months(ldz).with_columns(MONTH + pl.duration(days=14))
            bars = [
                points(name, rows["month", "gap"], colour, type="bar", showlegend=True)
                | {"customdata": rows.select((each / KWH_PER_GWH).round(3) for each in (SUPPLIED, REBUILT)).rows()}
                | {"hovertemplate": HOVER}
                for name, colour, is_exact in (("Should agree", NAVY, True), ("Scaled to demand", BAND, False))
                if (rows := months.filter(is_exact=is_exact)).height
            ]
            if bars:
                figure = figure_of("% above the rebuilt", *bars, xaxis=MONTH_AXIS, barmode="overlay")
                # So that rounding errors are not drawn as tall bars.
                figure["layout"]["yaxis"]["autorangeoptions"] = {"include": [-1, 1]}
                yield "rebuilt", ldz, ANY, figure

    def agreement(self, ldz: str) -> str:
        """How the supplied allocation compares with the rebuilt one. For GB, the widest gap is that of any one LDZ."""
        months = self._months(ldz).filter("is_exact")
        if months.is_empty():
            return "No month here can be rebuilt exactly, so this comparison cannot vouch for the meters."
        supplied, rebuilt = months.select(SUPPLIED.sum() / KWH_PER_GWH, REBUILT.sum() / KWH_PER_GWH).row(0)
        rows = self.allocation.filter("is_exact").with_columns(gap=GAP_PERCENT).drop_nulls("gap")
        rows = rows if ldz == NATIONAL else rows.filter(ldz=ldz)
        zone, month, gap = rows.sort(-pl.col("gap").abs(), "ldz", "month").select("ldz", "month", "gap").row(0)
        return (
            f"From {months['month'][0]:%B %Y} to {months['month'][-1]:%B %Y}, {supplied:,.1f} GWh was supplied and "
            f"{rebuilt:,.1f} GWh is rebuilt. The widest gap is {gap:+z.2f}%, in {zone} in {month:%B %Y}."
        )

    def months_covered(self, ldz: str) -> list[tuple[str, ...]]:
        """Each feed, and its months that are covered wholly, in part and not at all. For GB, a month is whole if it is
        in every LDZ, and absent if it is in none."""
        rows = self.coverage if ldz == NATIONAL else self.coverage.filter(ldz=ldz)
        state = pl.when(SHARE.min() >= WHOLE_MONTH).then(0).when(SHARE.max() > 0).then(1).otherwise(2)
        months = rows.group_by("feed", "month").agg(state=state).sort("feed", "month")
        starts = MONTH.ne(MONTH.shift().dt.offset_by("1mo")) | (pl.col("state") != pl.col("state").shift())
        runs = months.group_by("feed", "state", run=starts.fill_null(True).cum_sum()).agg(
            first=MONTH.min(), last=MONTH.max()
        )
        found: dict[str, tuple[list[str], ...]] = {}
        for feed, kind, _, first, last in runs.sort("feed", "first").iter_rows():
            found.setdefault(feed, ([], [], []))[kind].append(_span(first, last))
        return [(feed, *(some(spans, MOST_RUNS) for spans in kinds)) for feed, kinds in found.items()]


def _span(first: date, last: date) -> str:
    return f"{first:%b %Y}" if first == last else f"{first:%b %Y} to {last:%b %Y}"
