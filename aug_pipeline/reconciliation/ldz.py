"""One LDZ, from its prepared meter points to each one's gas in each year."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation import accounts
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.daily_factor import fit_factors
from aug_pipeline.reconciliation.fills import Rates, kinds
from aug_pipeline.reconciliation.monthly_factor.fit import factor_table
from aug_pipeline.reconciliation.monthly_totals import MonthlyTotals
from aug_pipeline.reconciliation.primes import Families, deductions
from aug_pipeline.reconciliation.spans import Spans, spans_of

READS_AT_ONCE = 700_000


class Part(NamedTuple):
    """One batch's spans, its `unused` reads, and the ids of meter points whose units were changed (`regauged`)."""

    spans: Spans
    unused: pl.DataFrame
    regauged: pl.DataFrame


def cut_into_spans(
    meters: PreparedMeters,
    set_aside: pl.DataFrame,
    subs: pl.DataFrame,
    plain: Calendar,
    parameters: Parameters,
    hide_one_in: int = 1,
    accepted: pl.DataFrame | None = None,
) -> Iterator[Part]:
    """Steps 1 to 3: turn reads into spans and gaps, a batch at a time. A prime and its subs must be among the same
    `meters`."""
    families = Families(subs, meters)
    for some in accounts.in_parts(meters, READS_AT_ONCE):
        ids = some.aq_records["mpr_id"]
        aside = set_aside.filter(pl.col("mpr_id").is_between(ids[0], ids[-1]))
        spans, advances = spans_of(some, aside, families, plain, parameters, hide_one_in, accepted)
        regauged = np.unique(spans.ids[advances.runs.filter("regauged")["meter"].to_numpy()])
        yield Part(spans, accounts.unused_reads(some.reads, advances), pl.DataFrame({"mpr_id": regauged}))


class YearTables(NamedTuple):
    """One LDZ's results before the fill ratios are applied. `between` (gas between reads) and `taken` (deductions from
    primes) have a column of kWh for each year."""

    between: pl.DataFrame
    taken: pl.DataFrame
    fills: pl.DataFrame
    evidence: pl.DataFrame
    factor: pl.DataFrame


def reconcile_ldz(
    every_span: Iterable[Spans],
    allocated: np.ndarray,
    subs: pl.DataFrame,
    csep_levels: np.ndarray,
    plain: Calendar,
    parameters: Parameters,
) -> tuple[YearTables, MonthlyTotals]:
    """Steps 4 to 6: fit the factors, then total the gas by year and by month. `every_span` is read several times."""
    shaped, fit = fit_factors(every_span, allocated, csep_levels, plain, parameters)
    calendar, by_month = fit.calendar, MonthlyTotals(fit, kinds(parameters).height)
    related = np.union1d(subs["mpr_id"].to_numpy(), subs["prime_mpr_id"].to_numpy())
    found, evidence, linked = [], [], []
    for spans in every_span:
        rates = Rates(spans, calendar, parameters)
        found.append(accounts.account_of(rates))
        evidence.append(rates.evidence())
        linked.append(accounts.pieces_of(rates, related))
        by_month.add(rates)
    taken = accounts.deducted(pl.concat(linked), subs, calendar)
    by_month.add_deductions(deductions(pl.concat(linked), subs))
    tables = YearTables(
        pl.concat(each.between for each in found),
        taken.between,
        pl.concat(each.fills for each in (*found, taken)),
        pl.concat(evidence).group_by("kind").sum().sort("kind"),
        factor_table(calendar, shaped),
    )
    return tables, by_month
