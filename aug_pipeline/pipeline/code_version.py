"""The version of the code, as results see it: any change to the source that made them makes them stale."""

from functools import cache
from pathlib import Path

import polars as pl

from aug_pipeline.store.digests import digest_of, sha256

PACKAGE = Path(__file__).parents[1]
CALCULATING_CODE = ("terms.py", "parameters", "feeds", "method", "aq", "demand", "losses", "pipeline", "store")
REPORTING_CODE = ("__init__.py", "reports")


@cache
def code_version(reports: bool) -> str:
    """A digest of the source, and of the Polars release that runs it."""
    parts = CALCULATING_CODE + (REPORTING_CODE if reports else ())
    paths = sorted(path for part in parts for path in (PACKAGE / part, *(PACKAGE / part).rglob("*")))
    return digest_of([pl.__version__, *(sha256(path) for path in paths if path.suffix in (".py", ".jinja"))])
