"""A few meter points, reconciled. Profiles are flat from 2007 to 2012, and a unit of the index is KWH_PER_UNIT."""

from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import polars as pl

from aug_pipeline.reconciliation import accounts, fills, ldz
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline_tests.method.frames import DEFAULTS, flat_profiles
from aug_pipeline_tests.method.meters import KWH_PER_UNIT, Read, feeds, prepare_feeds, sub_links

START = date(2006, 12, 31)
AQ = 3 * 365 * KWH_PER_UNIT  # of a meter that moves 3 units a day


def on(day):
    return START + timedelta(day)


def steady(days=range(0, 2191, 146), rate=3, first=1000, turn=100_000, **fields):
    return [Read(on(day), (first + rate * day) % turn, **fields) for day in days]


def changed(reads, place, **fields):
    return [read._replace(**fields) if number == place % len(reads) else read for number, read in enumerate(reads)]


def reconcile(*meters, subs=(), allocated=None, parameters=DEFAULTS, tables=None, profiles=None):
    """`units` gives the index units that each meter point is found to use in a year, and how many are filled."""
    prepared, plain, links = (
        prepare_feeds(tables or feeds(*meters)),
        Calendar(profiles or flat_profiles()),
        sub_links(subs),
    )
    parts = list(ldz.cut_into_spans(prepared.meters, prepared.reads_set_aside, links, plain, parameters))
    allocated = np.full(plain.last + 1, np.nan) if allocated is None else allocated
    no_cseps = np.zeros_like(plain.waalp)
    found, by_month = ldz.reconcile_ldz([part.spans for part in parts], allocated, links, no_cseps, plain, parameters)
    ratios = fills.fill_ratios(found.evidence, parameters)

    def year(number):
        own = (each.lazy().select("mpr_id", kwh=str(number)) for each in (found.between, found.taken))
        return accounts.meters_in_year(*own, found.fills.lazy().filter(formula_year=number), ratios).collect()

    def units(number=2009):
        rows = year(number).select(pl.col("between_reads_kwh") + pl.col("filled_kwh"), "filled_kwh") / KWH_PER_UNIT
        return [value for row in rows.rows() for value in row]

    unused = pl.concat(part.unused for part in parts).sort("mpr_id", "meter_read_date")
    reasons = {(day - START).days: reason for _, day, reason in unused.rows()}
    tables = found._asdict() | by_month.tables(no_cseps, unused)._asdict()
    return SimpleNamespace(**tables, fit=by_month.fit, ratios=ratios, year=year, units=units, reasons=reasons)
