"""Step 7: the errors in an LDZ's monthly UG. Every range and the search for shifts rest on these alone.

An error is a ± margin (95%) for each month, and moves all of them together. Chance errors are the LDZ's own, and
average away nationally. Allowances, and errors in the learnt ratios, are shared by all LDZs. Errors in LDZ metering and
in shrinkage are left out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.reconciled import Allowances
from aug_pipeline.reconciliation.corrections import DailyAllocation
from aug_pipeline.reconciliation.cseps import CsepUse
from aug_pipeline.reconciliation.monthly_factor.fit import Uncertainty
from aug_pipeline.reconciliation.months import Months
from aug_pipeline.reconciliation.ranges import Z
from aug_pipeline.reconciliation.spans import AQ
from aug_pipeline.terms import MONTHS_PER_YEAR

OTHER_PATTERN = 0.5  # a known error's timing: one standard deviation, as a share of `DailyAllocation.reshaped`


class Error(NamedTuple):
    """`cause` is one of `ranges.CAUSES`. LDZs share the errors that have the same `name`."""

    cause: str
    name: str
    margins: np.ndarray


def from_covariance(cause: str, name: str, covariance: np.ndarray, months: Months) -> Iterator[Error]:
    """Independent errors that together have this covariance: the rows of its symmetric square root. Each is centred on
    one month, and is named after it, so that LDZs can share them."""
    sizes, patterns = np.linalg.eigh(covariance)
    root = patterns * np.sqrt(sizes.clip(0)) @ patterns.T
    return (Error(cause, f"{name} {month}", Z * row) for month, row in zip(months.starts, root, strict=True))


def by_chance(fit: Uncertainty, months: Months, ldz: str) -> Iterator[Error]:
    yield from from_covariance("fills", f"{ldz} fills", fit.fill_scatter, months)
    yield from from_covariance("edges", f"{ldz} spreading", fit.spreading_scatter, months)
    yield from from_covariance("monthly_factor", f"{ldz} factor", fit.covariance, months)


def fill_margins(fills: pl.DataFrame, ratios: pl.DataFrame, parameters: Parameters, keys: list[str]) -> pl.DataFrame:
    """The fills' ± `margin` for each of `keys` and each independent `error`, with the one of CAUSES that it belongs to
    as `cause`. `fills` has plain `kwh` by `kind`."""
    rules, kwh, ratio = parameters.reconciled, pl.col("kwh"), pl.col("ratio")
    by_gap = pl.when(pl.col("least_days") >= rules.long_gap_days).then(rules.allowances.long_gaps)
    share = (
        pl.when(source=AQ).then(rules.allowances.never_read).otherwise(by_gap.otherwise(rules.allowances.short_gaps))
    )
    filled_from = pl.when(source=AQ).then(pl.lit("from AQs")).otherwise(pl.lit("from reads"))
    moved = kwh * (ratio - 1) * (pl.col("size") != "idle") * rules.allowances.correction
    errors = (
        # The classes of one size and source learn from the same spans.
        ("ratios", pl.format("ratio {} {}", "size", "source"), Z * kwh * pl.col("error")),
        ("unread", filled_from, kwh * ratio * share),
        ("unread", pl.lit("moved by ratios"), moved),
    )
    rows = fills.join(ratios, on="kind", maintain_order="left")
    each = (rows.select(*keys, cause=pl.lit(cause), error=name, margin=margin) for cause, name, margin in errors)
    return pl.concat(each).group_by(*keys, "cause", "error", maintain_order=True).sum()


def in_fills(fills: pl.DataFrame, ratios: pl.DataFrame, months: Months, parameters: Parameters) -> Iterator[Error]:
    margins = fill_margins(fills, ratios, parameters, ["month"])
    for (cause, name), own in margins.group_by("cause", "error", maintain_order=True):
        yield Error(cause, name, np.bincount(months.starts.search_sorted(own["month"]), own["margin"], months.count))


def in_reads(rows: pl.DataFrame, allowed: Allowances) -> Iterator[Error]:
    between, filled, misread, absurd = (
        rows["between_reads_kwh", "filled_kwh", "misread_share", "absurd_kwh"].to_numpy().T
    )
    yield Error("reads", "reads", allowed.reads * between)
    # A small misread passes where it adds to a summer advance, or to a meter's last one.
    into_summer = (between + filled).mean() - (between + filled)
    yield Error("rejected_reads", "misreads that pass", allowed.misreads_that_pass * misread * (into_summer + filled))
    yield Error("rejected_reads", "absurd advances", allowed.absurd_advances * absurd)


def in_corrections(allocation: DailyAllocation, months: Months, ldz: str, allowed: Allowances) -> Iterator[Error]:
    """Each known error is in doubt by itself, so two that offset each other leave a wide range."""
    found = months.sums(allocation.correction - allocation.errors.sum(axis=0))
    yield Error("corrections", "found DM sites", allowed.corrections * found)
    for number, (size, pattern) in enumerate(zip(allocation.errors, allocation.reshaped, strict=True)):
        yield Error("corrections", f"{ldz} error {number}", allowed.corrections * months.sums(size))
        yield Error("corrections", f"{ldz} error {number} pattern", Z * OTHER_PATTERN * months.sums(pattern))


def in_timing(fit: Uncertainty, months: Months, allowed: Allowances) -> Iterator[Error]:
    """Gas that is counted in the wrong months, because the factors drift in a way that the reads do not show."""
    drift = (allowed.year_edges / Z) ** 2 * np.exp(-((months.apart() / MONTHS_PER_YEAR) ** 2))
    return from_covariance("year_edges", "timing", fit.response @ drift @ fit.response.T, months)


def in_cseps(cseps: CsepUse, months: Months, allowed: Allowances) -> Iterator[Error]:
    yield Error("cseps", "CSEP level", allowed.cseps * cseps.kwh)
    yield from from_covariance("cseps", "CSEP change", cseps.covariance, months)
