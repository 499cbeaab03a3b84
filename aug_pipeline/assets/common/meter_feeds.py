"""The steps that read the three meter-level feeds, once and in batches, and split them by LDZ."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import polars as pl

from aug_pipeline.assets.common.ledger import LEDGER, QUARANTINE, SET_ASIDE, Entry, ledger, ledger_figures, reasons
from aug_pipeline.engine.budget import batches_needed
from aug_pipeline.engine.step import Step, step
from aug_pipeline.engine.work import Work
from aug_pipeline.feeds.models import statement as models
from aug_pipeline.feeds.models.columns import ZONES
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.folder import TEXT_ENDINGS, check_files
from aug_pipeline.feeds.reading.quarantine import BAD_VALUE
from aug_pipeline.feeds.reading.reader import Batch, read_batches
from aug_pipeline.method.duplicates import SUPERSEDED
from aug_pipeline.method.population import home_ldzs, sift_aq_records
from aug_pipeline.method.timeline import search
from aug_pipeline.problems import notice
from aug_pipeline.store.shelves import Shelves
from aug_pipeline.terms import LDZS, PROFILE, SITE_TYPE_FLAGS, counted_in

BY_LDZ = "by_ldz"
MONTHLY = "monthly"  # marks a monthly-read meter's reads. Only the AQ review asks.
NO_AQ_RECORD = "the meter point has no AQ record"
LDZ = pl.Enum(LDZS)
BYTES_OF_AN_AQ_ROW = 35
ROWS_BETWEEN_REPORTS = 10_000_000


def _shelve(
    work: Work, folder: str, names: Iterable[str], place: Callable[[pl.DataFrame], pl.DataFrame]
) -> tuple[Shelves, Entry]:
    """Read the step's feed onto shelves. `place` gives each sound row a `shelf`. The entry counts the bad rows."""
    feed, files, names = work.place.feed(work.step), work.place.files(work.step), list(names)
    check_files(feed, files)

    def consume(batches: Iterator[Batch]) -> Shelves:
        shelves = Shelves(work.folder / folder, names, place(feed.empty()).drop("shelf"))
        rows_read = 0
        for batch in batches:
            shelves.add(place(batch.rows), "shelf")
            if (rows_read + batch.rows_read) // ROWS_BETWEEN_REPORTS > rows_read // ROWS_BETWEEN_REPORTS:
                work.progress(f"{rows_read + batch.rows_read:,} rows read")
            rows_read += batch.rows_read
        shelves.close()
        return shelves

    shelves, quarantine = read_batches(feed, files, consume, work.parameters.quarantine.maximum_share)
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

    size = sum(
        file.path.stat().st_size * (1 if file.path.suffix.lower() in TEXT_ENDINGS else 10)
        for file in work.place.files(work.step)
    )
    count = batches_needed(2 * size // BYTES_OF_AN_AQ_ROW)

    def bucket(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.select(
            "mpr_id",
            "aq_effective_date",
            "aq",
            pl.col("ldz").cast(pl.Enum(ZONES)),
            pl.col("profile").cast(PROFILE),
            pl.col("site_type_flag").cast(pl.Enum(SITE_TYPE_FLAGS)),
            shelf=pl.col("mpr_id").hash() % count,
        )

    buckets, bad = _shelve(work, "buckets", map(str, range(count)), bucket)
    by_ldz = Shelves(work.folder / BY_LDZ, LDZS, bucket(models.ANNUAL_QUANTITY.empty()).drop("ldz", "shelf"))
    homes, set_aside = [], []
    for name in buckets.rows:
        sifted = sift_aq_records(buckets.take(name))
        homes.append(home_ldzs(sifted.kept).with_columns(counted_in(pl.col("ldz").cast(pl.String)).cast(LDZ)))
        by_ldz.add(sifted.kept.drop("ldz").join(homes[-1], on="mpr_id"), "ldz")
        set_aside.append(sifted.set_aside)
    by_ldz.close()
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


def _split_by_ldz(feed: Feed, columns: tuple[str | pl.Expr, ...]) -> Step:
    def compute(work: Work) -> None:
        register = work.result(meter_register).read()
        known = register["mpr_id"].to_numpy()
        shelf_names = pl.Enum([*LDZS, NO_AQ_RECORD])
        homes = pl.concat(
            [register["ldz"].cast(pl.String).cast(shelf_names), pl.Series([NO_AQ_RECORD], dtype=shelf_names)]
        )

        def route(rows: pl.DataFrame) -> pl.DataFrame:
            ids = rows["mpr_id"].to_numpy()
            order = np.argsort(ids)  # look-ups in order stay in the processor's cache
            places = np.empty_like(order)
            places[order] = search(known, ids[order])
            if len(known):
                places[known[np.minimum(places, len(known) - 1)] != ids] = len(known)
            return rows.select(*columns, shelf=homes.gather(places)).cast({pl.String: pl.Categorical})

        shelves, bad = _shelve(work, BY_LDZ, shelf_names.categories, route)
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


meter_reads = _split_by_ldz(
    models.METER_READS,
    (
        "mpr_id",
        "start_read_date",
        "meter_read_date",
        "imp_ind",
        "meter_read_val",
        "metered_vol",
        "round_the_clock_ind",
        "read_type_code",
        pl.col("meter_read_freq").is_in(["M", "MONTHLY"]).fill_null(False).alias(MONTHLY),
    ),
)
meter_info = _split_by_ldz(
    models.METER_INFO,
    ("mpr_id", "imp_ind", "meter_fitted_date", "units", "correction_factor", "status_update_date", "num_dials"),
)
METER_FEEDS = annual_quantity, meter_reads, meter_info
