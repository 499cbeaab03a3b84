"""Meter points, and what the method makes of them. By default: domestic, metric, and with flat profiles."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import polars as pl

from aug_pipeline.method.consumption import ConsumptionCalculator
from aug_pipeline.method.population import sift_aq_records
from aug_pipeline.method.preparation import Preparation, prepare_meters
from aug_pipeline.method.profiles import Profiles
from aug_pipeline_tests.method.frames import DEFAULTS, flat_profiles, frame

KWH_PER_UNIT = 10.2264  # 1.02264 m³ at 36 MJ/m³
EVE, LAST = "2009-03-31", "2010-03-31"  # reads on these two days meter exactly 2009/10


class Aq(NamedTuple):
    aq: float = 10_000
    profile: str = "01B"
    day: str = "2007-10-01"
    flag: str = "N"
    ldz: str = "EA"


class Read(NamedTuple):
    day: str | date
    value: float
    volume: float | None = None
    since: str | None = None
    code: str | None = None
    turns: int | None = None
    imperial: bool = False


class Asset(NamedTuple):
    fitted: str | date = "2000-01-01"
    imperial: bool = False
    units: float | None = None
    factor: float | None = None
    updated: str | None = None
    dials: int | None = None


class Meter(NamedTuple):
    reads: Sequence[tuple] = ()
    aqs: Sequence[Aq] = (Aq(),)
    assets: Sequence[Asset] = (Asset(),)
    live: Sequence[tuple[str | None, str | None]] = ()


LARGER = (Aq(100_000, "02B"),)


def using(units: float, **more: object) -> Meter:
    """A meter whose index moves by `units` over exactly 2009/10."""
    return Meter([(EVE, 0), (LAST, units)], **more)


def feeds(*meters: Meter) -> list[pl.DataFrame]:
    """AQ records, reads, assets and new or lost sites, with ids from 1."""
    ids = list(enumerate(meters, 1))
    return [
        frame(
            [(n, *aq) for n, meter in ids for aq in meter.aqs],
            mpr_id=int,
            aq=float,
            profile=str,
            aq_effective_date=date,
            site_type_flag=str,
            ldz=str,
        ),
        frame(
            [(n, *Read(*read)) for n, meter in ids for read in meter.reads],
            mpr_id=int,
            meter_read_date=date,
            meter_read_val=float,
            metered_vol=float,
            start_read_date=date,
            read_type_code=str,
            round_the_clock_ind=int,
            imp_ind=bool,
        ),
        frame(
            [(n, *asset) for n, meter in ids for asset in meter.assets],
            mpr_id=int,
            meter_fitted_date=date,
            imp_ind=bool,
            units=float,
            correction_factor=float,
            status_update_date=date,
            num_dials=int,
        ),
        frame([(n, *spell) for n, meter in ids for spell in meter.live], mpr_id=int, start_date=date, end_date=date),
    ]


def prepare_feeds(tables: list[pl.DataFrame], profiles: Profiles | None = None) -> Preparation:
    aqs, *others = tables
    return prepare_meters(sift_aq_records(aqs).kept, *others, profiles or flat_profiles(), DEFAULTS.metering)


def prepare(*meters: Meter) -> Preparation:
    return prepare_feeds(feeds(*meters))


def sub_links(pairs: Sequence[tuple[int, int]]) -> pl.DataFrame:
    return frame(pairs, mpr_id=int, prime_mpr_id=int)


def workings(
    *meters: Meter, subs: Sequence[tuple[int, int]] = (), year: int = 2009, profiles: Profiles | None = None
) -> list[dict]:
    profiles = profiles or flat_profiles()
    prepared = prepare_feeds(feeds(*meters), profiles).meters
    return ConsumptionCalculator(prepared, sub_links(subs), profiles, DEFAULTS).workings(year).to_dicts()


def result(meter: Meter, **options: object) -> dict:
    (row,) = workings(meter, **options)
    return row


def statuses(*meters: Meter, **options: object) -> list[str]:
    return [row["status"] for row in workings(*meters, **options)]
