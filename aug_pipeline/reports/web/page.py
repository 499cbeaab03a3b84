"""Writing a report: one page that needs no network and no other file."""

import base64
import hashlib
import re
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
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("aug_pipeline.reports", ""), autoescape=True, undefined=jinja2.StrictUndefined
)
TEMPLATES.policies["json.dumps_kwargs"] = {"sort_keys": True, "ensure_ascii": False, "separators": (",", ":")}
# A browser may break a line between a sign and a £, unless a word joiner is there.
TEMPLATES.filters["signs_joined"] = lambda html: re.sub("([-+−])£", "\\1\N{WORD JOINER}£", html)


def render(path: Path, template: str, scripts: tuple[str, ...] = (), **shown: Any) -> None:
    """Write a page. `template` is a path inside `reports`, and extends web/frame.html.jinja, which needs a `title`, a
    `status` and a `verdict` among what is `shown`."""
    hashes = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
    page = TEMPLATES.get_template(template).render(
        style=style, scripts=scripts, script_hashes=hashes, version=__version__, **shown
    )
    path.write_text(page, encoding="utf-8", newline="\n")


def write_html(path: Path, template: str, audit: AuditRecord, figures: Keyed, **shown: Any) -> None:
    """Write a page with charts. Its template receives the `audit` record, its verdict, its findings grouped by
    severity, the figures, and `shown`."""
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    tiers = groupby(in_brief(audit.findings), lambda line: line.tier)
    render(
        path,
        template,
        (plotly, TEMPLATES.get_template("web/page.js.jinja").render(style=style)),
        figures={"|".join(key): figure for *key, figure in figures},
        warnings={tier: [line.text for line in own] for tier, own in tiers},
        audit=audit,
        status=audit.status,
        verdict=audit.verdict,
        **shown,
    )
