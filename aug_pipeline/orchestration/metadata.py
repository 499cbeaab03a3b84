"""What the web UI shows with a materialisation."""

import base64
from typing import Any

import dagster as dg

from aug_pipeline.assets.statement.snapshots import csep_trend, shipperless_decay
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Step
from aug_pipeline.reports.figures import as_png
from aug_pipeline.reports.statement import plots
from aug_pipeline.store.results import Result

PLOTS: dict[Step, dict[str, Any]] = {
    shipperless_decay: {
        "decay": lambda result, parameters: plots.legacy_decay(result.read(), result.read("rates"), parameters),
        "churn": lambda result, parameters: plots.churn_fits(result.read("churn"), result.read("lines"), parameters),
    },
    csep_trend: {"trend": lambda result, given: plots.csep_trends(result.read("observed"), result.read(), given)},
}


def metadata_of(step: Step, result: Result, pipeline: Pipeline, reused: bool) -> dict[str, Any]:
    record = result.provenance
    metadata = {**record.figures, "reused": reused, "stored_at": dg.MetadataValue.path(result.folder)}
    if record.notices:
        metadata["warnings"] = dg.MetadataValue.json([message for _, message in record.notices])
    for name, draw in PLOTS.get(step, {}).items():
        picture = base64.b64encode(as_png(draw(result, pipeline.parameters))).decode()
        metadata[f"{name}_plot"] = dg.MetadataValue.md(f"![{name}](data:image/png;base64,{picture})")
    return metadata
