"""The public pack's charts, and its report, which has no script."""

import base64
from pathlib import Path

from aug_pipeline.reports.figures import as_png, as_svg, stamp
from aug_pipeline.reports.statement import plots
from aug_pipeline.reports.statement.evidence import SITE_CHARTS
from aug_pipeline.reports.statement.page import WORDS, table_rows
from aug_pipeline.reports.statement.public.aggregates import WITHHELD, Aggregates
from aug_pipeline.reports.web.page import render
from aug_pipeline.terms import NATIONAL, TOTAL


def write_charts(public: Aggregates, folder: Path) -> dict[str, bytes]:
    """Write each chart as SVG and as PNG, with a title, the verdict and the status, since it will be shown alone.
    Returns the SVG of each without those, for the report."""
    answer, evidence = public.answer, public.evidence
    charts = {
        "allocation-to-table": ("From the allocation to the table", plots.waterfall(answer.balance, answer.table)),
        "years": ("From the training years to the forecast", plots.years(evidence)),
        **{f"sites-{size}": (title, plots.site_counts(evidence, size)) for size, title in SITE_CHARTS.items()},
    }
    plain = {}
    for name, (title, figure) in charts.items():
        plain[name] = as_svg(figure)
        stamp(figure, f"{title}. {public.title}", [public.signed, public.verdict.headline, public.status])
        (folder / f"{name}.svg").write_bytes(as_svg(figure, bbox_inches="tight"))
        (folder / f"{name}.png").write_bytes(as_png(figure, bbox_inches="tight"))
    return plain


def write_page(public: Aggregates, charts: dict[str, bytes], path: Path) -> None:
    table = public.answer.table
    render(
        path,
        "statement/public/page.html.jinja",
        **vars(public),
        **WORDS,
        withheld=WITHHELD,
        rows=table_rows(table.filter(ldz=NATIONAL)),
        ldz_rows=[row | {"name": row["ldz"], "kind": ""} for row in table.filter(source=TOTAL).rows(named=True)[1:]],
        images={name: base64.b64encode(svg).decode() for name, svg in charts.items()},
    )
