"""Where things are, unless the user says otherwise."""

from pathlib import Path

DEFAULT_INPUT = Path("data/input")
DEFAULT_HOME = Path(".aug")
DEFAULT_OUT = Path("out")
DEFAULT_FILES_URL = "http://127.0.0.1:3001"


def reproduction_folder(out: Path, forecast_year: int | None, as_at: str | None, changed: bool = False) -> Path:
    """A folder beside `out` for an earlier statement, so that the current one is left alone."""
    parts = (out.name, forecast_year, as_at and f"as-at-{as_at}", changed and "changed")
    return out.with_name("-".join(str(part) for part in parts if part))
