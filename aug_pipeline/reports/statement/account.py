"""The account of why a statement moved: its text, and its waterfall as text and as a picture."""

import textwrap
from dataclasses import dataclass
from itertools import accumulate, pairwise

import polars as pl

from aug_pipeline.method.causes import CAME, MOVED, VANISHED, Position, against_outturn
from aug_pipeline.method.comparison import NEGLIGIBLE_GWH
from aug_pipeline.method.table_rows import name_of
from aug_pipeline.problems import InputError, counted
from aug_pipeline.reports.audit_record import SYNTHETIC
from aug_pipeline.reports.figures import FONT_POINTS, WIDTH_INCHES, as_png
from aug_pipeline.reports.sheets.style import GREY, NAVY, RULE, SERIES_COLOURS
from aug_pipeline.reports.statement.differences import SECOND_TEST, Published, materiality
from aug_pipeline.reports.terminal import in_columns, wrapped
from aug_pipeline.terms import NATIONAL, TOTAL, year_name

MOVEMENT = "Whole movement"
ORDER_MATTERS = "Each cause is measured after those above it. Another order would share the total differently."
JOINED = "Causes joined by + could not be calculated apart."
BAR_CHARACTERS, LABEL_CHARACTERS = 24, 34
BAR_INCHES, MARGIN_INCHES = 0.42, 1.5
RISE, FALL = SERIES_COLOURS[2], SERIES_COLOURS[1]


@dataclass(frozen=True)
class Account:
    """`causes` is what `--causes` writes. `meters` are the largest movers, if meter data is a cause, and `shippers` is
    None unless both statements have charges."""

    old: Position
    new: Position
    causes: pl.DataFrame
    meters: pl.DataFrame | None
    shippers: pl.DataFrame | None

    @property
    def totals_gwh(self) -> list[float]:
        return [each.table.filter(ldz=NATIONAL, source=TOTAL)["total_gwh"].item() for each in (self.old, self.new)]

    @property
    def national(self) -> list[tuple[str, float, float | None]]:
        """Each cause with its GWh and pounds, and then the whole movement."""
        rows = self.causes.filter(ldz=NATIONAL)
        sums = pl.sum("gwh"), pl.when(pl.col("pounds").count() > 0).then(pl.sum("pounds"))
        return [*rows.group_by("cause", maintain_order=True).agg(sums).rows(), (MOVEMENT, *rows.select(sums).row(0))]

    @property
    def spans(self) -> list[tuple[float, float]]:
        """Where each bar of the waterfall starts and ends, measured from the old total."""
        levels = [0.0, *accumulate(gwh for _, gwh, _ in self.national[:-1])]
        return [*pairwise(levels), (0.0, levels[-1])]


def _bars(spans: list[tuple[float, float]]) -> list[str]:
    low, high = min(map(min, spans)), max(map(max, spans))

    def bar(start: float, end: float) -> str:
        if abs(end - start) < NEGLIGIBLE_GWH:
            return ""
        left, right = (round((level - low) / (high - low) * BAR_CHARACTERS) for level in sorted((start, end)))
        return " " * min(left, BAR_CHARACTERS - 1) + ("+" if end > start else "-") * max(right - left, 1)

    return [bar(*span) for span in spans]


def _waterfall_lines(account: Account, limit: float) -> list[str]:
    (before, after), national = account.totals_gwh, account.national
    is_material = [abs(gwh) >= limit - NEGLIGIBLE_GWH for _, gwh, _ in national]
    rows = [["Why the total moved", "GWh  ", "GBP"], ["Old total", f"{before:z,.3f}  ", ""]]
    for (cause, gwh, pounds), mark in zip(national, is_material, strict=True):
        figure, cost = f"{gwh:+z,.3f}{' *' if mark else '  '}", "no price" if pounds is None else f"{pounds:+z,.0f}"
        *firsts, last = textwrap.wrap(cause, LABEL_CHARACTERS, break_long_words=False)
        indent = "" if cause == MOVEMENT else "  "
        rows += [*([indent + line, "", ""] for line in firsts), [indent + last, figure, cost]]
    lines, bars = in_columns([*rows, ["New total", f"{after:z,.3f}  ", ""]]), iter(_bars(account.spans))
    lines[2:-1] = (
        f"{line}  {next(bars)}".rstrip() if row[1] else line for line, row in zip(lines[2:-1], rows[2:], strict=True)
    )
    notes = [ORDER_MATTERS] if len(national) > 2 else []
    notes += [JOINED] if any(" + " in cause for cause, _, _ in national) else []
    notes += ["Set sap_pence_per_kwh for pounds."] if national[-1][2] is None else []
    lines += wrapped(" ".join(notes))
    return lines + (wrapped(f"* Material, at {limit:g} GWh or more. {SECOND_TEST}") if any(is_material) else [])


def _meter_lines(meters: pl.DataFrame) -> list[str]:
    def kwh(value: float | None) -> str:
        return "absent" if value is None else f"{value:z,.0f}"

    rows = [["Meter points, kWh a year", "LDZ", "Old", "New", "Change"]]
    for kind in (MOVED, CAME, VANISHED):
        own = meters.filter(kind=kind)
        count = own["count"][0] if own.height else 0
        rows.append(
            [
                f"{counted(count, 'meter point') if count else 'None'} {kind}{', most:' if count > own.height else ''}",
                *[""] * 4,
            ]
        )
        for mpr_id, ldz, old, new, change in own["mpr_id", "ldz", "old_kwh", "new_kwh", "change_kwh"].rows():
            rows.append([f"  {mpr_id}", ldz, kwh(old), kwh(new), f"{change:+z,.0f}"])
    note = "These are means over the training years, estimates included. More consumption means less UG."
    return [*in_columns(rows), *wrapped(note)]


def _shipper_lines(shippers: pl.DataFrame | None) -> list[str]:
    if shippers is None:
        return wrapped("Each shipper's pounds need SHIPPER_AQ and DAILY_SAP for both statements' years.")
    rows = ([name, f"{old:z,.0f}", f"{new:z,.0f}", f"{change:+z,.0f}"] for name, old, new, change in shippers.rows())
    note = "A credit is negative. These are at each month's mean DAILY_SAP, and sum to zero."
    return [*in_columns([["Each shipper's charge, GBP", "Old", "New", "Change"], *rows]), *wrapped(note)]


def account_text(account: Account, new: Published) -> str:
    if account.causes.is_empty():
        return "No cause moved the table's total."
    parts = [_waterfall_lines(account, materiality(new))]
    parts += [] if account.meters is None else [_meter_lines(account.meters)]
    return "\n\n".join("\n".join(lines) for lines in [*parts, _shipper_lines(account.shippers)])


def outturn_text(old: Published, new: Published) -> str | None:
    """The old forecast against what is now known of that year, if it is one of the new statement's training years."""
    year = old.parameters["forecast_year"]
    balance = new.balance.filter(formula_year=year)
    if not (ldzs := set(balance["ldz"]) & set(old.table["ldz"])):
        return None
    try:
        components = new.components().filter(formula_year=year)
    except InputError as error:
        return f"The forecast cannot be set against its outturn. {error}"
    compared = against_outturn(old.table, components, balance)
    rows = ([name_of(source), f"{a:z,.3f}", f"{b:z,.3f}", f"{c:+z,.3f}"] for source, a, b, c in compared.rows())
    heading = [f"Forecast against outturn, {year_name(year)}, GWh", "Forecast", "Outturn", "Difference"]
    note = (
        f"The outturn is the new statement's estimate of that year's permanent UG, in the {counted(len(ldzs), 'LDZ')} "
        "that both have. It is not a measurement."
    )
    return "\n".join([*in_columns([heading, *rows]), *wrapped(note)])


def waterfall_png(account: Account, new: Published) -> bytes:
    """The waterfall, drawn from the old total, which may be a thousand times any cause."""
    from matplotlib.figure import Figure

    (before, after), national, spans = account.totals_gwh, account.national, account.spans
    figure = Figure(figsize=(WIDTH_INCHES, MARGIN_INCHES + BAR_INCHES * len(national)), layout="constrained")
    panel = figure.subplots()
    for place, ((cause, gwh, pounds), (start, end)) in enumerate(zip(national, spans, strict=True)):
        panel.barh(place, end - start, 0.6, start, color=NAVY if cause == MOVEMENT else RISE if gwh > 0 else FALL)
        cost = "" if pounds is None else f"  ({'-' if round(pounds) < 0 else '+'}£{abs(pounds):,.0f})"
        at = max(start, end), place
        panel.annotate(f"{gwh:+z,.3f}{cost}", at, (4, 0), textcoords="offset points", va="center", size=FONT_POINTS)
        if cause != MOVEMENT:
            panel.plot([end, end], [place + 0.3, place + 0.7], color=GREY, linewidth=0.6)
    panel.set_yticks(range(len(national)), [textwrap.fill(cause, 2 * LABEL_CHARACTERS) for cause, _, _ in national])
    panel.invert_yaxis()
    panel.axvline(0, color=RULE, zorder=0)
    panel.use_sticky_edges = False
    panel.margins(x=0.04)
    panel.spines[["top", "right", "left"]].set_visible(False)
    panel.tick_params(labelsize=FONT_POINTS, left=False)
    panel.set_xlabel("Change from the old total, GWh", size=FONT_POINTS, color=GREY)
    figure.suptitle(f"Why permanent UG moved from {before:z,.3f} to {after:z,.3f} GWh")
    notes = [ORDER_MATTERS, SYNTHETIC] if new.manifest["synthetic"] else [ORDER_MATTERS]
    figure.supxlabel("\n".join(notes), size=FONT_POINTS, color=GREY)
    return as_png(figure)
