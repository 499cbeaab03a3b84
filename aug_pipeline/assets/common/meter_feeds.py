"""The steps that read the three meter-level feeds, once and in batches, and split them by LDZ."""

import shutil
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
import polars as pl

from aug_pipeline.assets.common.ledger import LEDGER, QUARANTINE, SET_ASIDE, Entry, ledger, ledger_figures, reasons
from aug_pipeline.engine.budget import batches_needed
from aug_pipeline.engine.step import Step, step
from aug_pipeline.engine.work import Work
from aug_pipeline.feeds.models import statement as models
from aug_pipeline.feeds.models.columns import ZONES
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.checks.quarantine import BAD_VALUE
from aug_pipeline.feeds.reading.folder import TEXT_ENDINGS, check_files
from aug_pipeline.feeds.reading.read_ahead import read_ahead
from aug_pipeline.feeds.reading.reader import Batch, read_batches
from aug_pipeline.feeds.reading.values.parsing import by_distinct, recoded
from aug_pipeline.method.duplicates import SUPERSEDED
from aug_pipeline.method.population import home_ldzs, sift_aq_records
from aug_pipeline.problems import notice
from aug_pipeline.store.id_index import IdIndex
from aug_pipeline.store.shelves import Cut, Scratch, Shelves
from aug_pipeline.terms import LDZS, PROFILE, SITE_TYPE_FLAGS, counted_in

S = TypeVar("S", bound=Shelves)
BY_LDZ = "by_ldz"
MONTHLY = "monthly"  # marks a monthly-read meter's reads. Only the AQ review asks.
NO_AQ_RECORD = "the meter point has no AQ record"
ZONE = pl.Enum(ZONES)
HOME_OF_ZONE = pl.DataFrame({"ldz": ZONES}).select(counted_in(pl.col("ldz")).cast(pl.Enum(LDZS))).to_series()
BYTES_OF_A_ROW = 35  # at least
ROWS_BETWEEN_REPORTS = 10_000_000


def _lots_for(work: Work, share: float = 1) -> int:
    """Enough for that share of the feed to be worked a lot at a time, judged by its files' sizes."""
    files = (file.path for file in work.place.files(work.step))
    size = sum(path.stat().st_size * (1 if path.suffix.lower() in TEXT_ENDINGS else 10) for path in files)
    return batches_needed(int(share * size / BYTES_OF_A_ROW))


def _shelve(work: Work, begin: Callable[[], S], cut: Callable[[S, pl.DataFrame], Cut]) -> tuple[S, Entry]:
    """Read the step's feed, and put its sound rows, as `cut`, on new shelves. The entry counts the bad rows."""
    feed, files = work.place.feed(work.step), work.place.files(work.step)
    check_files(feed, files)

    def consume(batches: Iterator[Batch]) -> S:
        shelves, rows_read = begin(), 0
        for count, parts in read_ahead((batch.rows_read, cut(shelves, batch.rows)) for batch in batches):
            shelves.put(parts)
            if (rows_read + count) // ROWS_BETWEEN_REPORTS > rows_read // ROWS_BETWEEN_REPORTS:
                work.progress(f"{rows_read + count:,} rows read")
            rows_read += count
        return shelves

    shelves, quarantine = read_batches(feed, files, consume, work.parameters.quarantine.maximum_share, coded=True)
    work.save(quarantine.faults, QUARANTINE)
    work.figures(files=len(files), rows_read=quarantine.rows_read)
    return shelves, (None, BAD_VALUE, quarantine.bad_rows)


def _account_for(work: Work, feed: Feed, shelves: Shelves, set_aside: list[Entry]) -> None:
    counts = ledger(feed.name, [*set_aside, *((ldz, None, shelves.rows[ldz]) for ldz in LDZS)])
    work.save(counts, LEDGER)
    work.figures(**ledger_figures(counts))
    for ldz in LDZS:
        work.content(ldz, shelves.digests[ldz])


@step("feeds", feed=models.ANNUAL_QUANTITY, parameters=("quarantine",), judged_by_content=True, shows=BY_LDZ)
def annual_quantity(work: Work) -> None:
    """Every AQ that each meter point has had, one to a date, under the LDZ of the meter point's latest record."""
    lots, kinds = _lots_for(work), {"ldz": ZONE, "profile": PROFILE, "site_type_flag": pl.Enum(SITE_TYPE_FLAGS)}

    def compact(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.select(
            "mpr_id", "aq_effective_date", "aq", *(recoded(rows[name], to) for name, to in kinds.items())
        )

    empty, scratch = compact(models.ANNUAL_QUANTITY.empty()), work.folder / "scratch"
    unsorted, bad = _shelve(work, lambda: Scratch(scratch, empty, lots), lambda held, rows: held.cut(compact(rows)))
    by_ldz, homes, set_aside = Shelves(work.folder / BY_LDZ, LDZS, empty.drop("ldz"), lots), [], []
    for sifted in read_ahead(sift_aq_records(unsorted.take(lot)) for lot in range(lots)):
        latest = home_ldzs(sifted.kept)
        homes.append(latest.with_columns(ldz=HOME_OF_ZONE.gather(latest["ldz"].to_physical())))
        meter = sifted.kept["mpr_id"].rle_id()
        by_ldz.add(sifted.kept.drop("ldz"), homes[-1]["ldz"].to_physical().gather(meter).to_numpy())
        by_ldz.flush()
        set_aside.append(sifted.set_aside)
    by_ldz.close()
    shutil.rmtree(scratch, ignore_errors=True)
    aside = pl.concat(set_aside).sort("mpr_id", "aq_effective_date", "aq")
    if (smaller := aside.filter(reason=SUPERSEDED)).height:
        notice(
            "two_aqs_on_one_date",
            f"{smaller.height:,} AQ records share a date with a larger AQ of the same meter point, which is kept "
            f"(first: MPR_ID {smaller['mpr_id'][0]}).",
        )
    work.save(pl.concat(homes), "homes")
    work.save(aside, SET_ASIDE)
    _account_for(work, models.ANNUAL_QUANTITY, by_ldz, [bad, *reasons(aside)])


@step("feeds", needs=(annual_quantity,), judged_by_content=True)
def meter_register(work: Work) -> None:
    """Every meter point that has an AQ record, and its LDZ. Reads and assets are split between LDZs by this list."""
    register = work.result(annual_quantity).read("homes").sort("mpr_id")
    work.save_content(register)
    work.figures(meter_points=register.height)


def _homes(work: Work) -> tuple[IdIndex, float]:
    """Each meter point's LDZ, as its place in LDZS; and the largest LDZ's share of them."""
    ids, ldzs = work.result(meter_register).read().select("mpr_id", pl.col("ldz").to_physical())
    return IdIndex(ids.to_numpy(), ldzs.to_numpy()), np.bincount(ldzs.to_numpy(), minlength=1).max() / max(len(ids), 1)


def _split_by_ldz(feed: Feed, kept: Callable[[pl.DataFrame], pl.DataFrame]) -> Step:
    def compute(work: Work) -> None:
        homes, share = _homes(work)
        shelves, bad = _shelve(
            work,
            lambda: Shelves(work.folder / BY_LDZ, [*LDZS, NO_AQ_RECORD], kept(feed.empty()), _lots_for(work, share)),
            lambda held, rows: held.cut(kept(rows), homes.values_of(rows["mpr_id"].to_numpy(), len(LDZS))),
        )
        shelves.close()
        _account_for(work, feed, shelves, [bad, (None, NO_AQ_RECORD, shelves.rows[NO_AQ_RECORD])])
        if strays := shelves.rows[NO_AQ_RECORD]:
            first = pl.scan_parquet(shelves.files(NO_AQ_RECORD), glob=False).select(pl.min("mpr_id")).collect().item()
            message = f"{strays:,} {feed.name} rows are of meter points with no AQ record (first: MPR_ID {first})."
            notice("unknown_meters", f"{message} They are left out, so any gas that they took counts as Unidentified.")

    description = f"{feed.description} Stored by the LDZ of each meter point."
    return Step(
        feed.name.lower(),
        description,
        compute,
        "feeds",
        needs=(meter_register,),
        parameters=("quarantine",),
        feed=feed,
        judged_by_content=True,
        shows=BY_LDZ,
    )


def _of_reads(rows: pl.DataFrame) -> pl.DataFrame:
    monthly = by_distinct(rows["meter_read_freq"], lambda text: text.is_in(["M", "MONTHLY"]))
    return rows.select(
        "mpr_id",
        "start_read_date",
        "meter_read_date",
        "imp_ind",
        "meter_read_val",
        "metered_vol",
        "round_the_clock_ind",
        recoded(rows["read_type_code"], pl.Categorical()),
        monthly.fill_null(False).alias(MONTHLY),
    )


def _of_assets(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(
        "mpr_id", "imp_ind", "meter_fitted_date", "units", "correction_factor", "status_update_date", "num_dials"
    )


meter_reads, meter_info = _split_by_ldz(models.METER_READS, _of_reads), _split_by_ldz(models.METER_INFO, _of_assets)
METER_FEEDS = annual_quantity, meter_reads, meter_info
