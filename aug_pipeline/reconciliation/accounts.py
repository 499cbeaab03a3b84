"""Step 6: each meter point's gas in each formula year: what lies between reads, and what is filled."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.method.bands import band_of
from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.method.timeline import BEGINNING, END
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.advances import Advances
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.fills import Rates
from aug_pipeline.reconciliation.period_sums import Periods, Pieces, add_by_period, whole_numbers
from aug_pipeline.reconciliation.primes import deductions
from aug_pipeline.reconciliation.runs import IS_ESTIMATE
from aug_pipeline.reconciliation.spans import AQ, Covered, Gaps, Spans
from aug_pipeline.terms import NDM_FLAG

ESTIMATE, MISREAD, ABSURD, ALONE = "estimate", "misread", "absurd", "alone"
REASONS = {
    ESTIMATE: "an estimate, which says nothing new",
    MISREAD: "a misread: the run is clearly more plausible without it",
    ABSURD: "its advance cannot be believed, so those days are filled",
    ALONE: "the only actual read of its meter",
}
REASON = pl.Enum(list(REASONS))


class Account(NamedTuple):
    """Meter points' gas by year. `between` is the gas between reads, with a column of kWh for each year. `fills` are
    the gaps' estimates by `kind`, before the fill ratios are applied."""

    between: pl.DataFrame
    fills: pl.DataFrame


def in_parts(meters: PreparedMeters, most_reads: int) -> Iterator[PreparedMeters]:
    """Split into batches of about `most_reads` reads, to fit the processor's cache. No meter point is split."""
    even = math.ceil(meters.reads.height / (math.ceil(meters.reads.height / most_reads) or 1)) or 1
    cuts = meters.reads["mpr_id"].gather_every(even, even).unique(maintain_order=True)
    places = [[0, *frame["mpr_id"].search_sorted(cuts, "left"), frame.height] for frame in meters]
    for part in range(len(cuts) + 1):
        some = PreparedMeters(*(f[at[part] : at[part + 1]] for f, at in zip(meters, places, strict=True)))
        if some.aq_records.height:
            yield some


def as_unread_meters(
    found: pl.DataFrame, like: PreparedMeters, calendar: Calendar, parameters: Parameters
) -> PreparedMeters:
    """The NDM meters found under Mod 0431, as `PreparedMeters` with one current AQ each and no reads."""
    found = found.filter(site_type_flag=NDM_FLAG).sort("mpr_id")
    profile = band_of(pl.col("aq"), parameters.bands).cast(pl.String)
    records = found.select(
        "mpr_id", "aq", "site_type_flag", profile=profile, aq_effective_date=calendar.profiles.last_day
    )
    spells = found.select("mpr_id", start=pl.col("start_date").fill_null(BEGINNING), until=END, ndm=True)
    return PreparedMeters(records, spells, like.reads.clear(), like.assets.clear())


def unused_reads(reads: pl.DataFrame, advances: Advances) -> pl.DataFrame:
    """Each prepared read that gives no advance, with its `reason`. A run's first read opens one, and so is used."""
    run, key = pl.col("run"), ["mpr_id", "meter_read_date"]
    alone = run.ne_missing(run.shift()) & run.ne_missing(run.shift(-1))
    reasons = MISREAD, ABSURD, ALONE
    actual = advances.reads.select(*key, MISREAD, ABSURD, alone.alias(ALONE)).filter(pl.any_horizontal(reasons))
    reason = pl.coalesce(pl.when(name).then(pl.lit(name, REASON)) for name in reasons)
    estimates = reads.select(*key, "read_type_code").filter(IS_ESTIMATE).select(*key, reason=pl.lit(ESTIMATE, REASON))
    return pl.concat([estimates, actual.select(*key, reason=reason)])


def _pieces(spans: Spans, part: Covered | Gaps, rows: np.ndarray | slice, **columns: np.ndarray) -> pl.DataFrame:
    meter, columns = part.meter[rows], {"after": part.after, "through": part.through, **columns}
    own = {"mpr_id": spans.ids[meter], "profile": spans.profile[meter]}
    return pl.DataFrame(own | {name: values[rows] for name, values in columns.items()})


def _gap_pieces(rates: Rates, rows: np.ndarray | slice) -> pl.DataFrame:
    gaps, (level, kind) = rates.spans.gaps, rates.of_gaps
    return _pieces(rates.spans, gaps, rows, level=level, kind=kind.astype(np.uint32), gross=gaps.source != AQ)


def pieces_of(rates: Rates, mpr_ids: np.ndarray) -> pl.DataFrame:
    """Some meter points' covered spans, whose `kind` is null, and their gaps."""
    spans = rates.spans
    wanted = pl.Series(rates.spans.ids).is_in(pl.Series(mpr_ids, dtype=pl.Int64).implode()).to_numpy()
    of_spans, of_gaps = (np.flatnonzero(wanted.take(part.meter)) for part in (spans.covered, spans.gaps))
    covered = _pieces(spans, spans.covered, of_spans, level=rates.covered).with_columns(gross=True)
    return pl.concat([_gap_pieces(rates, of_gaps), covered], how="diagonal")


def by_year(pieces: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """The pieces cut at the edges of the calendar's years, each with its `formula_year` and `kwh`."""
    parts = calendar.cut_at_years(pieces["after"].to_numpy(), pieces["through"].to_numpy())
    cut = pieces[parts.span].with_columns(after=parts.after, through=parts.through, year=parts.year)
    kwh = cut["level"] * calendar.energy(cut["profile"].to_numpy(), parts.after, parts.through)
    return cut.with_columns(kwh=kwh, formula_year=pl.col("year") + 1 + calendar.year_of_eve).drop("year")


def fills_of(cut: pl.DataFrame) -> pl.DataFrame:
    return cut.drop_nulls("kind").select("mpr_id", "formula_year", "kind", "kwh")


def account_of(rates: Rates) -> Account:
    """Each meter point's gas between reads in each year, and each of its gaps' plain fill."""
    spans, calendar, (meter, after, through, _) = rates.spans, rates.calendar, rates.spans.covered
    pieces = Pieces.of(spans.profile_of_span, after, through, rates.covered)
    kwh = np.zeros((len(spans.ids), len(calendar.edges) + 1))
    years = Periods(calendar.year_bounds, calendar.year_of_day)  # with the days before the first and after the last
    add_by_period(pieces, whole_numbers(meter), calendar.running_totals()[0], years, kwh)
    between = {str(year): kwh[:, place] for place, year in calendar.every_year.items()}
    fills = fills_of(by_year(_gap_pieces(rates, slice(None)), calendar))
    return Account(pl.DataFrame({"mpr_id": spans.ids.copy(), **between}), fills)  # a view would hold on to the spans


def deducted(linked: pl.DataFrame, subs: pl.DataFrame, calendar: Calendar) -> Account:
    """The subs' gas to deduct from their primes, as negative kWh. `linked` has the pieces of both."""
    cut = by_year(deductions(linked, subs), calendar)
    years = {str(year): pl.col("kwh").filter(formula_year=year).sum() for year in calendar.every_year.values()}
    between = cut.filter(pl.col("kind").is_null()).group_by("mpr_id", maintain_order=True).agg(**years)
    return Account(between, fills_of(cut))


def pieces_by_year(
    spans: Spans, subs: pl.DataFrame, calendar: Calendar, ratios: pl.DataFrame, parameters: Parameters
) -> pl.DataFrame:
    """A few meter points' spans, fills and deductions (`of_subs`), cut by year, with the fill ratios applied."""
    linked = pieces_of(Rates(spans, calendar, parameters), spans.ids)
    pieces = pl.concat([linked.with_columns(of_subs=False), deductions(linked, subs).with_columns(of_subs=True)])
    cut = by_year(pieces, calendar).join(ratios, on="kind", how="left")
    return cut.with_columns(pl.col("kwh") * pl.col("ratio").fill_null(1))


def filled(fills: pl.LazyFrame, ratios: pl.DataFrame) -> pl.LazyFrame:
    """Each fill with its ratio applied, and its standard deviation."""
    ratio, scatter = (pl.lit(ratios[name]).gather(pl.col("kind")) for name in ("ratio", "scatter"))
    return fills.select("mpr_id", filled_kwh=pl.col("kwh") * ratio, fill_error_kwh=pl.col("kwh").abs() * scatter)


def meters_in_year(
    between: pl.LazyFrame, taken: pl.LazyFrame, fills: pl.LazyFrame, ratios: pl.DataFrame
) -> pl.LazyFrame:
    """Each meter point's `between_reads_kwh` and `filled_kwh`, and the standard deviation of that `fill_error_kwh`.

    `between` and `taken`, the primes' deductions, have `mpr_id` and `kwh`. `fills` are the same year's.
    """
    added = (
        pl.concat([filled(fills, ratios), taken.select("mpr_id", taken="kwh")], how="diagonal").group_by("mpr_id").sum()
    )
    return between.join(added, on="mpr_id", how="left", maintain_order="left").select(
        "mpr_id",
        (pl.col("kwh") + pl.col("taken").fill_null(0)).alias("between_reads_kwh"),
        pl.col("filled_kwh", "fill_error_kwh").fill_null(0),  # it has no gap in the year
    )
