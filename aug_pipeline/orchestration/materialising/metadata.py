"""What the web UI shows with a materialisation."""

import base64
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dagster as dg
import polars as pl

from aug_pipeline.assets.reconciliation.months import monthly_of, reconciled_months
from aug_pipeline.assets.snapshots import csep_trend, shipperless_decay
from aug_pipeline.assets.statement.files import aug_statement
from aug_pipeline.assurance.findings import FIT_TO_PUBLISH, in_brief, settled
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import FILES, SUMMARY, pointer_of, read_pointer
from aug_pipeline.engine.step import Step
from aug_pipeline.locations import DEFAULT_FILES_URL
from aug_pipeline.method.table_rows import SOURCE_NAMES, TABLE_ROWS
from aug_pipeline.orchestration.materialising.io_manager import scan_table
from aug_pipeline.queries.schedule import next_snapshot
from aug_pipeline.reports.audit_record import verdict_in
from aug_pipeline.reports.columns import meaning_of
from aug_pipeline.reports.figures import as_png
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.monthly.plot import months_plot
from aug_pipeline.reports.statement import plots
from aug_pipeline.reports.statement.differences import change_since, open_published
from aug_pipeline.reports.statement.summary import answer_in
from aug_pipeline.reports.web.page import REPORT
from aug_pipeline.store.results import PREVIEW_ROWS, Result, preview_of
from aug_pipeline.terms import NATIONAL, SITE_SOURCES, year_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STORED_AT, RESULT_KEY, PUBLISHED_TO, WORKBOOK_LINK = "Stored at", "Result key", "Published to", "Download the workbook"
UNITS = {"_gwh": "GWh", "_mwh": "MWh", "_percent": "%"}
CAPITALS = {
    word.lower(): word
    for word in ("UG", "UIG", "AQ", "CSEP", "NDM", "LSP", "SSP", "DM", "CWV", "EUCs", "APL", "AV", "SFI", "TAA")
}
SHARES = re.compile(r"share|_flow$|_unbilled$|^reconfirmed$|^undated$")
MOST_LISTED, MOST_REASONS = 12, 3
SHORTEST_IN_A_DIALOG = 1000  # characters of Markdown
# The web UI neither wraps nor indents a cell.
SHORT_ROWS = {key: f"· {name}" if key in SITE_SOURCES else name.split(" (")[0] for key, name in TABLE_ROWS.items()}


def label_of(name: str) -> str:
    """`total_ug_gwh` is "Total UG, GWh"."""
    ending = next((ending for ending in UNITS if name.endswith(ending)), "")
    unit = UNITS.get(ending) or ("%" if SHARES.search(name) else "kWh" if name.endswith("_aq") else "")
    words = " ".join(CAPITALS.get(word, word) for word in name.removesuffix(ending).split("_"))
    return ", ".join(filter(None, (words[0].upper() + words[1:], unit)))


def _rounded(value: Any) -> Any:
    """To three decimals, or four significant figures if that is more."""
    return (round(value, 3) if abs(value) >= 1 else float(f"{value:.4g}")) + 0.0 if isinstance(value, float) else value


def _text(value: object) -> str:
    """Users' text stays text: Markdown's own marks are escaped."""
    if isinstance(value, float):
        return f"{_rounded(value):,}".removesuffix(".0")
    return "" if value is None else re.sub(r"([\\`*_\[\]<>|!&~#@:])", r"\\\1", " ".join(str(value).split()))


def _table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> dg.MetadataValue:
    lines = [list(map(_text, headings)), *([_text(cell) for cell in row] for row in rows)]
    lines.insert(1, [":--", *["--:"] * (len(lines[0]) - 1)])
    return dg.MetadataValue.md("\n".join(f"|{'|'.join(line)}|" for line in lines))


def _listed(lines: list[str]) -> dg.MetadataValue:
    more = [f"And {len(lines) - MOST_LISTED} more."] if len(lines) > MOST_LISTED else []
    return dg.MetadataValue.md("\n".join(f"- {_text(line)}" for line in [*lines[:MOST_LISTED], *more]))


def _picture(figure: "Figure") -> dg.MetadataValue:
    return dg.MetadataValue.md(f"![Plot](data:image/png;base64,{base64.b64encode(as_png(figure)).decode()})")


def _figure(name: str, value: Any) -> Any:
    if not isinstance(value, dict):
        return _rounded(value * 100 if SHARES.search(name) else value)
    if not value:
        return "None"
    rows = {
        SOURCE_NAMES.get(key, key): cells if isinstance(cells, dict) else {name: cells} for key, cells in value.items()
    }
    headings = map(label_of, next(iter(rows.values())))
    return _table(["", *headings], ([key, *cells.values()] for key, cells in rows.items()))


def link_to(path: Path, out: Path) -> str:
    return f"{os.environ.get('AUG_FILES_URL') or DEFAULT_FILES_URL}/{path.relative_to(out).as_posix()}"


def _headlines(step: Step, files: Path, pipeline: Pipeline) -> dict[str, str]:
    """The verdict on published results, the statement's answer, and any reasons for doubt. They are plain text, because
    the web UI hides long Markdown behind a link."""
    verdict, shown = verdict_in(files), dict[str, str]()
    if step is aug_statement and pipeline.is_reproduction:
        shown["Not the current statement"] = f"A what-if for {year_name(pipeline.parameters.forecast_year)}."
    shown["Verdict"] = verdict.headline
    if step is aug_statement:
        answer = answer_in(files)
        cost = f", or {answer.cost}" if answer.cost else ""
        label = "Its figure" if pipeline.is_reproduction else "The answer" if answer.is_fit else "The figure in doubt"
        shown[label] = f"{answer.name}: {answer.gwh:z,.1f} GWh{cost}. {answer.who_pays} {answer.how_close}"
    shown |= {"Why it is not fit": " ".join(verdict.first_reasons(MOST_REASONS)), "Caveat": verdict.caveat}
    return {label: words for label, words in shown.items() if words}


def _statement(result: Result, pipeline: Pipeline) -> dict[str, Any]:
    files, shown = result.folder / FILES, dict[str, Any]()
    now, pointer, answer = open_published(files), read_pointer(pipeline.home), answer_in(files)
    national = now.table.filter(ldz=NATIONAL).select(pl.col("source").replace(SHORT_ROWS), "^.*_gwh$")
    rows = [[name, *(f"{gwh:z,.3f}" for gwh in figures)] for name, *figures in national.rows()]
    headings = ["Permanent UG", "All", "DM", "LSP", "SSP"]
    # One wide entry widens every other, and a laptop's window then cuts them off. So the sectors open in a dialog.
    shown["AUG table, GWh"] = _table(headings[:2], (row[:2] for row in rows))
    shown["By sector, GWh"] = dg.MetadataValue.md(str(_table(headings, rows).value).ljust(SHORTEST_IN_A_DIALOG))
    # The figure comes first, because a narrow window hides the ends of long lines.
    shown["Cross-check"] = _listed([f"{line.figure} GWh: {line.words}" for line in answer.cross_check])
    previous = pointer and pointer.key == result.provenance.key and pointer.previous
    if before := previous and pipeline.store.find(aug_statement.name, *previous):
        gwh, causes = change_since(open_published(before.folder / FILES), now)
        when = before.provenance.made_at[:16].replace("T", " ")
        shown["Change since the last statement"] = _listed([f"{gwh:+z,.3f} GWh since that of {when} UTC", *causes])
    return shown | {"Waterfall": _picture(plots.waterfall(now.balance, now.table))}


def _months(monthly: Monthly) -> dict[str, Any]:
    """All LDZs together, and each one that has a shift."""
    shown = {"Shifts in UG": _listed(monthly.alarms() or [monthly.verdict()])}
    for ldz in (NATIONAL, *monthly.shifts["ldz"].unique(maintain_order=True)):
        shown[f"By month, {ldz}"] = _picture(months_plot(monthly, ldz))
    return shown


def _particular(step: Step, result: Result, pipeline: Pipeline) -> dict[str, Any]:
    parameters = pipeline.parameters
    if step is aug_statement:
        return _statement(result, pipeline)
    if step is reconciled_months:
        return _months(monthly_of(result))
    if step is shipperless_decay:
        decay = plots.legacy_decay(result.read(), result.read("rates"), parameters)
        churn = plots.churn_fits(result.read("churn"), result.read("lines"), parameters)
        return {"Decay": _picture(decay), "Churn": _picture(churn)}
    if step is csep_trend:
        return {"Trend": _picture(plots.csep_trends(result.read("observed"), result.read(), parameters))}
    if held := [file.month for file in pipeline.files(step) if file.month]:
        month, last_day = next_snapshot(held, parameters)
        return {"Next snapshot": f"{month:%Y-%m}, due by {last_day:%d/%m/%Y}"}
    summary = result.folder / SUMMARY
    text = summary.read_text(encoding="utf-8") if summary.exists() else ""
    return {"Summary": dg.MetadataValue.md(f"```\n{text}\n```")} if text else {}


def links_of(result: Result, method: str, pipeline: Pipeline, out: Path) -> dict[str, Any]:
    """To a method's published files, if they are this result's and lie in the folder that is served."""
    pointer = read_pointer(pipeline.home, pointer_of(method))
    if not pointer or pointer.key != result.provenance.key:
        return {}
    folder, links = Path(pointer.out), {"Open the report": REPORT, WORKBOOK_LINK: "*.xlsx"}
    files = {label: next((result.folder / FILES).glob(pattern), None) for label, pattern in links.items()}
    served = {
        label: folder / file.name for label, file in files.items() if file and folder.is_relative_to(out.resolve())
    }
    urls = {label: dg.MetadataValue.url(link_to(path, out.resolve())) for label, path in served.items()}
    return urls | {PUBLISHED_TO: dg.MetadataValue.path(folder)}


def metadata_of(
    step: Step, result: Result, pipeline: Pipeline, reused: bool, links: Mapping[str, Any] = {}
) -> dict[str, Any]:
    """All that is shown with a result. `links` say where its files were published."""
    record = result.provenance
    rows = None if record.preview else scan_table(result, step.shows)
    preview = record.preview or preview_of(pl.DataFrame() if rows is None else rows.head(PREVIEW_ROWS).collect())
    headlines = _headlines(step, result.folder / FILES, pipeline) if FIT_TO_PUBLISH in step.checks else {}
    shown = {**headlines, **links, **_particular(step, result, pipeline)}
    if record.notices:
        shown["Warnings, worst first"] = _listed([line.text for line in in_brief(settled(record.findings))])
    figures = {name: value for name, value in record.figures.items() if value is not None}
    columns = [dg.TableColumn(name, dtype, meaning_of(name, step.feed)) for name, dtype in preview["columns"].items()]
    shown |= {label_of(name): _figure(name, value) for name, value in figures.items()}
    if step is not aug_statement:  # its columns would come above the answer, and its long path would widen the page
        shown["Preview"] = _table(preview["columns"], preview["rows"])
        shown["dagster/column_schema"] = dg.TableSchema(columns)
        shown[STORED_AT] = dg.MetadataValue.path(result.folder)
    return shown | {"Reused": reused, RESULT_KEY: record.key}
