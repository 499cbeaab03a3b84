"""The tables of docs/reconciled.md and docs/monthly.md, from the scores that benchmarks/reconciled.py makes."""

from collections.abc import Callable
from typing import Any

import polars as pl

from aug_pipeline.reconciliation.bridge import CAUSES

Scores = list[dict[str, list[dict[str, Any]]]]  # one for each seed
TRUE_UG, ALLOCATION = pl.col("total_ug_kwh_true"), pl.col("allocation_kwh")
ERROR, MARGIN = pl.col("total_ug_kwh") - TRUE_UG, pl.col("high_kwh") - pl.col("total_ug_kwh")
HOLDS, IS_MEAN = ERROR.abs() <= MARGIN, pl.col("formula_year") == "mean"


def _rows(scores: Scores, table: str) -> pl.DataFrame:
    return pl.DataFrame([row for each in scores for row in each[table]], infer_schema_length=None)


def _count(rows: pl.DataFrame, which: pl.Expr) -> str:
    return f"{rows.filter(which).height} of {rows.height}"


def _means(scores: Scores) -> dict[str, str]:
    """Errors are what each part adds to UG, as a percentage of true UG."""
    means = _rows(scores, "years").filter(IS_MEAN)

    def percent(kwh: pl.Expr, spread: bool = False) -> str:
        each = means.select(kwh / TRUE_UG * 100).to_series()
        return f"{each.mean():+.1f}" + f" ({each.min():+.1f} to {each.max():+.1f})" * spread

    return {
        "Published method": percent(pl.col("published_ug_kwh") - TRUE_UG, True),
        "Reconciled": percent(ERROR, True),
        "From NDM use": percent(pl.col("metered_kwh_true") - pl.col("between_reads_kwh") - pl.col("filled_kwh")),
        "From CSEPs": percent(pl.col("csep_kwh_true") - pl.col("csep_kwh")),
        "Its range": percent(MARGIN).replace("+", "±"),
        "Holds the mean": _count(means, HOLDS),
    }


def _months(scores: Scores) -> dict[str, str]:
    """As percentages of allocation."""
    months, years = _rows(scores, "months"), _rows(scores, "years").filter(~IS_MEAN)
    rms, margin, holds = months.select(
        rms=((ERROR / ALLOCATION) ** 2).mean().sqrt(), margin=(MARGIN / ALLOCATION).mean(), holds=HOLDS.mean()
    ).row(0)
    return {
        "A month, rms": f"{100 * rms:.2f}",
        "Its range": f"±{100 * margin:.2f}",
        "Holds a month": f"{holds:.1%}",
        "Worst year": f"{100 * years.select((ERROR / ALLOCATION).abs().max()).item():.2f}",
        "Holds a year": _count(years, HOLDS),
    }


def _shifts(scores: Scores) -> dict[str, str]:
    """A shift is found if it goes the right way and starts within a month of the truth. Any other is a false alarm."""
    found, false, planted, errors = 0, 0, 0, []
    for each in scores:
        months = [row["month"] for row in each["months"]]
        true = {row["month"]: row["shift_kwh_true"] for row in each["months"] if row["shift_kwh_true"]}
        near = months[max(months.index(min(true)) - 1, 0) : months.index(min(true)) + 2] if true else []
        right = [s for s in each["shifts"] if s["first_month"] in near and s["energy_kwh"] * sum(true.values()) > 0]
        planted, found, false = planted + bool(true), found + bool(right), false + (len(each["shifts"]) > len(right))
        errors += [shift["energy_kwh"] / sum(true.values()) - 1 for shift in right]
    return {
        "Found": f"{found} of {planted}" if planted else "",
        "Error in its energy": f"{min(errors):+.0%} to {max(errors):+.0%}" if errors else "",
        "Histories with a false alarm": f"{false} of {len(scores)}",
    }


def _bridge(scores: Scores) -> dict[str, str]:
    true, bridge = _rows(scores, "years").filter(~IS_MEAN)["total_ug_kwh_true"].sum(), _rows(scores, "bridge")
    return {words: f"{100 * bridge[f'{cause}_kwh'].sum() / true:+.1f}" for cause, words in CAUSES.items()}


def _table(markets: dict[str, Scores], cells_of: Callable[[Scores], dict[str, str]]) -> str:
    rows = [{"Market": f"`{name}`", **cells_of(scores)} for name, scores in markets.items()]
    lines = [list(rows[0]), ["---", *["--:"] * (len(rows[0]) - 1)], *(list(row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def tables(markets: dict[str, Scores]) -> str:
    return "\n\n".join(_table(markets, each) for each in (_means, _months, _shifts, _bridge))
