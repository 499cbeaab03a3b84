"""Writing a report: one page that needs no network and no other file."""

import base64
import hashlib
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2

from aug_pipeline import __version__
from aug_pipeline.assurance.findings import in_brief
from aug_pipeline.reports.audit_record import AuditRecord
from aug_pipeline.reports.sheets import style
from aug_pipeline.reports.web.figures import Keyed

REPORT = "report.html"


def write_html(path: Path, template: str, audit: AuditRecord, figures: Keyed, **shown: Any) -> None:
    """Render a self-contained HTML report. `template` is a path inside `reports`, and extends web/frame.html.jinja. It
    receives the `audit` record, its verdict, its findings grouped by severity, the figures, and `shown`."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("aug_pipeline.reports", ""), autoescape=True, undefined=jinja2.StrictUndefined
    )
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    scripts = plotly, templates.get_template("web/page.js.jinja").render(style=style)
    tiers = groupby(in_brief(audit.findings), lambda line: line.tier)
    page = templates.get_template(template).render(
        style=style,
        scripts=scripts,
        script_hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
        version=__version__,
        figures={"|".join(key): figure for *key, figure in figures},
        warnings={tier: [line.text for line in own] for tier, own in tiers},
        audit=audit,
        verdict=audit.verdict,
        **shown,
    )
    path.write_text(page, encoding="utf-8", newline="\n")
