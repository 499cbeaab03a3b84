"""UG month by month as a picture, for the web UI."""

from typing import TYPE_CHECKING

from aug_pipeline.reports.figures import label, legend, panels
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.sheets.style import BAND, NAVY, RED
from aug_pipeline.terms import NATIONAL

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def months_plot(monthly: Monthly, ldz: str) -> "Figure":
    (figure, (panel,)), rows = panels(1, 3.4), monthly.as_shares().filter(ldz=ldz)
    days, ug, low, high = (column.to_numpy() for column in rows["middle", "ug", "low", "high"])
    panel.fill_between(days, low, high, color=BAND, linewidth=0, label="95% range")
    panel.plot(days, ug, color=NAVY, label="UG")
    for zone, first, end in monthly.shifts_in(ldz):
        panel.axvspan(first, end, color=RED, alpha=0.13, linewidth=0, zorder=0, label=f"Shift in {zone}")
    panel.axhline(0, color=NAVY, linewidth=0.5)
    label(panel, f"UG month by month: {'all LDZs' if ldz == NATIONAL else ldz}", "% of allocation")
    legend(figure, [panel])
    return figure
