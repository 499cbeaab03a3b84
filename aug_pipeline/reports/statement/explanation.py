"""One meter point's result, then its calculation in the order of the statement's appendix C. It computes nothing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from aug_pipeline.method.judgements import IGNORED
from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.method.profiles import ONE_DAY
from aug_pipeline.method.read_choice import BOUNDS
from aug_pipeline.method.statuses import CALCULATED, MEANINGS
from aug_pipeline.method.timeline import BEGINNING, END
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.accounts import ESTIMATE, REASONS
from aug_pipeline.reconciliation.fills import SOURCE_NAMES
from aug_pipeline.reports.audit_record import SYNTHETIC
from aug_pipeline.terms import DAYS_PER_YEAR, MJ_PER_KWH, SSP, first_day, last_day, year_name

Row = dict[str, Any]
MOST_READS_SHOWN = 30


class ReconciledMeter(NamedTuple):
    """One meter point in the reconciled estimate: its actual reads with their units, its reads that give no advance,
    and the year's spans and fills."""

    reads: pl.DataFrame
    unused: pl.DataFrame
    pieces: pl.DataFrame


@dataclass(frozen=True)
class Explanation:
    """`result` is the row of `aug meters`, `basis` the statistics behind any estimate, and `workings` every value
    between. A meter of the monthly report has neither of those, because the published method was not run."""

    ldz: str
    year: int
    parameters: Parameters
    result: Row
    basis: Row
    workings: Row | None
    meter: PreparedMeters
    reads_set_aside: pl.DataFrame
    subs: pl.DataFrame
    reconciled: ReconciledMeter | None
    in_full: bool = False
    judgements: Sequence[Row] = ()  # on it, or on its primes and subs


def _show(value: object) -> str:
    if isinstance(value, date):
        return f"{value:%d/%m/%Y}"
    if isinstance(value, float):
        return f"{value:,.6f}".rstrip("0").removesuffix(".")
    return "-" if value is None else str(value)


def _table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    cells = [list(headings), *([_show(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        yield "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()


def _activity(case: Explanation, w: Row | None) -> Iterator[str]:
    yield "Active and NDM"
    for start, until in case.meter.spells.filter("ndm").select("start", "until").iter_rows():
        since = "the start of its records" if start == BEGINNING else _show(start)
        yield f"From {since}" + ("" if until == END else f" to {_show(until - ONE_DAY)}")
    if w:
        sums = f"{_show(w['active_waalp'])} / {_show(w['cwaalp'])}"
        yield f"Year fraction = WAALP of the active days / CWAALP = {sums} = {_show(w['year_fraction'])}"


def _old_aq(case: Explanation, w: Row) -> Iterator[str]:
    yield "The old AQ: the first after the year, else the latest"
    records = case.meter.aq_records.select("aq_effective_date", "profile", "aq", "site_type_flag").rows()
    marked = [(*row, "chosen" if row[0] == w["old_aq_date"] else "") for row in records]
    marked = marked if case.in_full else [row for row in marked if row[-1]]
    yield from _table(("Effective", "EUC", "AQ", "Type", ""), marked)
    yield f"Profile {w['profile']}, sector {w['sector']}"


def _our_notes(case: Explanation) -> dict[tuple[date, float | None], tuple[float | None, str]]:
    """By each read's date and value: its cubic metres since the last, and what the reconciled estimate made of it."""
    found, run = {}, None
    for read in case.reconciled.reads.iter_rows(named=True) if case.reconciled else ():
        units = f"{_show(read['units'])} {'ft3' if read['imperial'] else 'm3'} x {_show(read['factor'])}"
        opens = f"opens a run, in units of {units} and with {math.log10(read['turn']):.0f} dials"
        note = "; ".join(filter(None, (opens if read["run"] != run else "", REASONS.get(read["reason"]))))
        run = read["run"]
        found[read["meter_read_date"], read["meter_read_val"]] = _rounded(read["volume_m3"]), note
    if case.reconciled:
        estimates = case.meter.reads.join(case.reconciled.unused.filter(reason=ESTIMATE), on="meter_read_date")
        found |= dict.fromkeys(estimates["meter_read_date", "meter_read_val"].rows(), (None, REASONS[ESTIMATE]))
    return found


def _published_notes(read: Row, w: Row) -> list[str]:
    if "reason" in read:
        return [f"set aside: {read['reason']}"]
    day, smaller = read["meter_read_date"], w["sector"] == SSP
    notes = [bound.upper() for bound in BOUNDS if w[f"{bound}_date"] == day]
    notes += [f"the {end} read" for end in ("start", "end") if w[f"{end}_read_date"] == day]
    if read["bad_read"]:
        notes.append("bad: out of step with its neighbours" + (", so passed over" if smaller else ""))
    return [*notes, "gap or overlap"] if read["gap"] and not smaller else notes


def _reads(case: Explanation, w: Row) -> Iterator[str]:
    """A read matters if it bounds the year, or lies between the bounds and either method remarks on it."""
    yield "The reads: LB1 is the last before the year, LB2 and UB1 the first and last in it, UB2 the first after"
    every = [*case.meter.reads.iter_rows(named=True), *case.reads_set_aside.iter_rows(named=True)]
    first, last = w["lb1_date"] or first_day(case.year), w["ub2_date"] or last_day(case.year)
    rows, ours = [], _our_notes(case)
    for read in sorted(every, key=lambda read: read["meter_read_date"]):
        day, value, notes = read["meter_read_date"], read["meter_read_val"], _published_notes(read, w)
        cubic_metres, our_note = ours.pop((day, value), (None, ""))
        notes += [f"reconciled: {our_note}"] if our_note else []
        if case.in_full or (notes and first <= day <= last) or read.get("reason") == IGNORED:
            figures = [read.get("advance"), read["metered_vol"], *([cubic_metres] if case.reconciled else [])]
            rows.append((day, value, *figures, "; ".join(notes)))
    headings = "Date", "Read", "Advance", "Metered volume", *(["Reconciled m3"] if case.reconciled else []), ""
    yield from _table(headings, rows) if rows else ["None bears on this year" if every else "It has no reads"]
    if len(rows) < len(every):
        yield f"{len(every) - len(rows)} other reads are not shown. An advance is from the read before, shown or not."


def _reconciled_reads(case: Explanation) -> Iterator[str]:
    """The year's reads, out to the nearest actual one on each side. Of many, the plain ones in between are left out."""
    yield "The reads, and the cubic metres since the last one that is used"
    ours = _our_notes(case)
    reads = [*case.meter.reads.iter_rows(named=True), *case.reads_set_aside.iter_rows(named=True)]
    rows = []
    for read in sorted(reads, key=lambda read: read["meter_read_date"]):
        key = read["meter_read_date"], read["meter_read_val"]
        rows.append((*key, *ours.pop(key, (None, f"set aside: {read.get('reason')}"))))
    if not case.in_full:
        used = [day for day, _, cubic_metres, note in rows if cubic_metres is not None or note.startswith("opens")]
        first = max((day for day in used if day < case.result["first_day"]), default=date.min)
        last = min((day for day in used if day >= case.result["last_day"]), default=date.max)
        rows = [row for row in rows if first <= row[0] <= last]
        if len(rows) > MOST_READS_SHOWN:
            rows = [rows[0], *(row for row in rows[1:-1] if row[-1]), rows[-1]]
    yield from _table(("Date", "Read", "m3", ""), rows) if rows else ["It has no reads"]
    if len(rows) < len(reads):
        yield f"{len(reads) - len(rows)} other reads are not shown. --all shows them."


def _choice(case: Explanation, w: Row) -> Iterator[str]:
    rules = case.parameters.consumption
    yield "Choosing two"
    for end, outer, inner, too_far, replaced in (
        ("Start", "lb1", "lb2", "lb1_too_early", "replaced_after_lb1"),
        ("End", "ub2", "ub1", "ub2_too_late", "replaced_before_ub2"),
    ):
        name, fallback = outer.upper(), f"use {inner.upper()}" if w[inner] is not None else "there is none"
        if w[outer] is None:
            why = f"there is no {name}, so {fallback}"
        elif w[too_far]:
            why = f"{name} is over {rules.read_window_days} days outside the year, so {fallback}"
        elif w[replaced]:
            why = f"the meter was replaced between {name} and {inner.upper()}, so {fallback}"
        else:
            why = f"{name} is within {rules.read_window_days} days of the year, so use it"
        yield f"{end}: {why}"
    if w["period_days"]:
        yield f"The period is {w['period_days']} days; at least {rules.minimum_period_days} are needed"
        yield f"{max(w['overlap_days'], 0)} of them are in the year; at least {rules.minimum_overlap_days} are needed"


def _assets(case: Explanation, w: Row) -> Iterator[str]:
    yield "The meters. Units are those that the reads imply, else those stated, else the usual ones"
    rows = [
        (
            "no record" if asset["stand_in"] else asset["meter_fitted_date"],
            "imperial" if asset["imp_ind"] else "metric",
            *(asset[name] for name in ("stated_units", "inferred_units", "units", "correction_factor")),
            "a replacement" if asset["replacement"] else "",
        )
        for asset in case.meter.assets.iter_rows(named=True)
    ]
    yield from _table(("Fitted", "Kind", "Stated units", "Implied", "Used", "Correction", ""), rows)


def _volume(case: Explanation, w: Row) -> Iterator[str]:
    metering = case.parameters.metering
    yield "The volume between the two reads"
    if w["sector"] == SSP:
        rolled = w["advance"] != w["end_value"] - w["start_value"]
        yield f"From {_show(w['start_value'])} to {_show(w['end_value'])}, the advance is {_show(w['advance'])}" + (
            ", with a rollover" if rolled else ""
        )
        product = f"{_show(w['advance'])} x {_show(w['units'])} x {metering.correction_factor}"
    else:
        yield "The metered volumes after the start read are added up. Across a gap or overlap, the advance x units x"
        yield f"correction factor stands in. The sum is {_show(w['billed'])}"
        product = _show(w["billed"])
    if w["new_aq"] is not None:
        imperial = f" x {metering.cubic_metres_per_cubic_foot}" if w["imp_ind"] else ""
        yield f"Volume = {product}{imperial} = {w['volume_m3']:,.2f} m3"


def _energy(case: Explanation, w: Row) -> Iterator[str]:
    yield "The year's consumption"
    share = f"{_show(w['active_vol_waalp'])} / {_show(w['period_vol_waalp'])}"
    yield f"Volume profile over the active days / over the metered period = {share}"
    yield f"Volume in the year = {w['volume_m3']:,.2f} x {share} = {w['year_volume_m3']:,.2f} m3"
    yield f"Weighted CV = {_show(w['cwaalp'])} / {_show(w['vol_cwaalp'])} = {w['weighted_cv']:.4f}"
    yield f"Energy = {w['year_volume_m3']:,.2f} x {w['weighted_cv']:.4f} / {MJ_PER_KWH} = {w['gross_kwh']:,.2f} kWh"
    if case.subs.height:
        subs = [
            (sub, status or "no row in this LDZ and year", kwh if status == CALCULATED else None)
            for sub, status, kwh in case.subs.iter_rows()
        ]
        yield from _table(("Sub", "Status", "kWh"), subs)
        yield f"Its calculated subs took {w['subs_kwh']:,.2f} kWh"
    energy = w["consumption_kwh"] if w["status"] == CALCULATED else w["gross_kwh"]
    yield f"New AQ = {energy:,.2f} x {DAYS_PER_YEAR} / {_show(w['active_waalp'])} = {w['new_aq']:,.0f} kWh"
    rule = f"both {_show(case.parameters.bands.ssp_limit)} and {_show(case.parameters.consumption.aq_check_multiple)} x"
    verdict = "would fail, but a judgement accepts it" if w["is_accepted"] else "passes" if w["aq_check"] else "fails"
    previous = _show(w["largest_aq"] or w["old_aq"])
    yield f"The AQ check {verdict}: before any subs, the AQ may not exceed {rule} {previous}"


def _result(case: Explanation) -> Iterator[str]:
    result = case.result
    if "status" in result:
        yield f"Consumption: {result['consumption_kwh']:,.2f} kWh, in band {result['band']}, by the published method"
        meaning = " from its reads" if result["status"] == CALCULATED else f". {MEANINGS[result['status']]}"
        if result["status"] == "no_reads" and IGNORED in case.reads_set_aside["reason"]:
            meaning += ", once judgements have set some aside"
        yield f"Result: {result['status']}{meaning}."
    else:
        yield f"From the monthly report, for the days from {_show(result['first_day'])} to {_show(result['last_day'])}"
    if case.reconciled:
        pieces = case.reconciled.pieces
        filled = pieces.drop_nulls("kind")["kwh"].sum()
        whole = pieces["kwh"].sum()
        yield f"By the reconciled estimate: {whole:,.2f} kWh, of which {filled:z,.2f} is filled where it has no reads"


def _judgements(case: Explanation) -> Iterator[str]:
    yield "Judgements. Before and after are that meter point's gas in this year, without any judgement and with all"
    for row in case.judgements:
        yield f"{row['judgement']}. {row['outcome']}."
        said = f"{row['decided_by']}, {_show(row['decided_on'])}: {row['reason']}"
        yield "  " + "".join(letter if letter.isprintable() else " " for letter in said)
        for method, name in (("published", "the published method"), ("reconciled", "the reconciled estimate")):
            before, after = row[f"{method}_before_kwh"], row[f"{method}_after_kwh"]
            if before is not None and after is not None:
                yield f"  By {name}: {before:z,.2f} kWh before, and {after:z,.2f} kWh after"


def _estimate(case: Explanation) -> Iterator[str]:
    result, basis = case.result, case.basis
    yield "The estimate that stands in"
    where = {True: "national", False: case.ldz}
    if basis.get("aq_ratio") is not None:
        source = f"{where[basis['ratio_is_national']]}, {basis['ratio_rows'] or 0:,} meters"
        yield f"{case.parameters.refinements.warning}"
        yield f"Ratio of consumption to AQ in band {result['band']}: {_show(basis['aq_ratio'])} ({source})"
        own = f"the old AQ of {_show(result['old_aq'])} x CWAALP / {DAYS_PER_YEAR}"
        yield f"Estimate = ratio x {own} x the year fraction of {_show(result['year_fraction'])}"
    else:
        kind = "meters with an AQ of 1" if basis["aq_is_one"] else f"band {result['band']}"
        yield f"Consuming share: {_show(basis['consuming_share'])} ({where[basis['share_is_national']]})"
        if basis["mean_kwh"] is None:
            old_aq = _show(result["old_aq"])
            yield f"There is no mean for {kind}, so the old AQ of {old_aq} x CWAALP / {DAYS_PER_YEAR} stands in"
        else:
            source = f"{where[basis['mean_is_national']]}, {basis['mean_rows']:,} meters"
            yield f"Mean for {kind}: {basis['mean_kwh']:,.2f} kWh ({source})"
        yield f"Estimate = share x mean x the year fraction of {_show(result['year_fraction'])}"


def _rounded(value: float | None) -> float | None:
    return value and round(value, 2)


def _reconciled_year(meter: ReconciledMeter, in_full: bool) -> Iterator[str]:
    yield "The reconciled estimate: each advance is spread over its days by the profile and the LDZ's demand"
    rows: list[tuple[date, date, float, str]] = []
    for piece in meter.pieces.iter_rows(named=True):
        how = "a sub's gas, " if piece["of_subs"] else ""
        if piece["kind"] is None:
            how += "between reads"
        else:
            how += f"filled from {SOURCE_NAMES[piece['source']]}"
            how += f", x {piece['ratio']:.3f} for such gaps at {piece['size']} sites"
        if not in_full and rows and rows[-1][3] == how and rows[-1][1] + ONE_DAY == piece["first"]:
            rows[-1] = rows[-1][0], piece["last"], rows[-1][2] + piece["kwh"], how
        else:
            rows.append((piece["first"], piece["last"], piece["kwh"], how))
    yield from _table(("From", "To", "kWh", ""), [(first, last, _rounded(kwh), how) for first, last, kwh, how in rows])


def in_words(case: Explanation, in_full: bool = False) -> str:
    """`in_full` adds every read and AQ record, and each span between reads."""
    case, sections = replace(case, in_full=in_full), []
    if w := case.workings:
        steps = [_activity, _old_aq, _reads, _choice, _assets]
        steps += [_volume] if w["meter_reads"] else []
        steps += [_energy] if w["new_aq"] is not None else []
        sections = [list(step(case, w)) for step in steps]
    elif "status" not in case.result and case.meter.spells.height:
        sections = [list(_activity(case, None)), list(_reconciled_reads(case))]
    sections = [list(_judgements(case)), *sections] if case.judgements else sections
    sections += [list(_estimate(case))] if case.result.get("status", CALCULATED) != CALCULATED else []
    sections += [list(_reconciled_year(case.reconciled, in_full))] if case.reconciled else []
    lines = [f"MPR_ID {case.result['mpr_id']}, LDZ {case.ldz}, formula year {year_name(case.year)}"]
    lines += [*([SYNTHETIC] if case.parameters.synthetic else []), "", *_result(case)]
    for number, (heading, *body) in enumerate(sections, 1):
        lines += ["", f"{number}. {heading}", *(f"   {line}" for line in body)]
    return "\n".join(lines)
