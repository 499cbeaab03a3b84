"""The steps that combine the parsed files of the three meter-level feeds, and store their rows by LDZ."""

import shutil
from typing import Any

import polars as pl

from aug_pipeline.assets.feeds.ledger import LEDGER, QUARANTINE, SET_ASIDE, Entry, ledger, ledger_figures, reasons
from aug_pipeline.assets.feeds.meter_files import NO_AQ_RECORD, MeterFiles, most_rows, shelves_in
from aug_pipeline.assurance.movements import ldz_movers, ndm_dm_changes
from aug_pipeline.engine.batches import in_lots
from aug_pipeline.engine.budget import batches_needed
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition, Step, step
from aug_pipeline.feeds.models import statement as models
from aug_pipeline.feeds.models.columns import ZONES
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.checks.quarantine import BAD_VALUE
from aug_pipeline.feeds.reading.folder import check_files
from aug_pipeline.feeds.reading.read_ahead import read_ahead
from aug_pipeline.feeds.reading.values.parsing import by_distinct, recoded
from aug_pipeline.method.duplicates import SUPERSEDED
from aug_pipeline.method.population import home_ldzs, sift_aq_records
from aug_pipeline.problems import notice
from aug_pipeline.store.results import Result, scan_stored
from aug_pipeline.store.shelves import Shelves
from aug_pipeline.terms import LDZS, PROFILE, SITE_TYPE_FLAGS, counted_in

LDZ_ROWS = "by_ldz"
MONTHLY = "monthly"  # marks a monthly-read meter's reads. Only the AQ review asks.
ZONE = pl.Enum(ZONES)
HOME_OF_ZONE = pl.DataFrame({"ldz": ZONES}).select(counted_in(pl.col("ldz")).cast(pl.Enum(LDZS))).to_series()


def files_of(step: Step, pipeline: Pipeline) -> MeterFiles | None:
    """The step's files, for parsing early. None while it waits for the meter register, which splits rows by LDZ."""
    register = pipeline.find(meter_register, Partition()) if step.needs else None
    if step.needs and not register:
        return None
    return MeterFiles(pipeline, step, STORED_COLUMNS[step], pipeline.parameters.quarantine.maximum_share, register)


def _parse_files(context: StepContext) -> tuple[list[Result], Entry]:
    """Parse or find each file of the step's feed. Return them, and a ledger entry that counts their bad rows."""
    register = context.result(meter_register) if context.step.needs else None
    bad_share = context.parameters.quarantine.maximum_share
    reader = MeterFiles(context.run, context.step, STORED_COLUMNS[context.step], bad_share, register)
    check_files(reader.feed, reader.files)
    stored, quarantine = reader.read_all()
    reader.discard_unused()
    context.save(quarantine.faults, QUARANTINE)
    context.figures(files=len(reader.files), rows_read=quarantine.rows_read)
    return stored, (None, BAD_VALUE, quarantine.bad_rows)


def _account_for(context: StepContext, feed: Feed, shelves: Shelves, set_aside: list[Entry]) -> None:
    counts = ledger(feed.name, [*set_aside, *((ldz, None, shelves.rows[ldz]) for ldz in LDZS)])
    context.save(counts, LEDGER)
    context.figures(**ledger_figures(counts))
    for ldz in LDZS:
        context.content(ldz, shelves.digests[ldz])


@step("feeds", feed=models.ANNUAL_QUANTITY, parameters=("quarantine",), judged_by_content=True, shows=LDZ_ROWS)
def annual_quantity(context: StepContext) -> None:
    """Every AQ that each meter point has had, one to a date, under the LDZ of the meter point's latest record."""
    parsed, bad = _parse_files(context)
    files, empty = (
        [file for each in parsed for _, own, _, _ in shelves_in(each) for file in own],
        _of_aqs(models.ANNUAL_QUANTITY.empty()),
    )
    lots, scratch = batches_needed(most_rows(context.run.files(context.step))), context.folder / "scratch"
    by_ldz, homes, set_aside = Shelves(context.folder / LDZ_ROWS, LDZS, empty.drop("ldz"), lots), [], []
    movers, changes = [], []
    for sifted in read_ahead(map(sift_aq_records, in_lots(files, lots, scratch) if files else [empty])):
        latest = home_ldzs(sifted.kept)
        homes.append(latest.with_columns(ldz=HOME_OF_ZONE.gather(latest["ldz"].to_physical())))
        meter = sifted.kept["mpr_id"].rle_id()
        by_ldz.add(sifted.kept.drop("ldz"), homes[-1]["ldz"].to_physical()[meter].to_numpy())
        by_ldz.flush()
        set_aside.append(sifted.set_aside)
        movers.append(ldz_movers(sifted.kept))
        changes.append(ndm_dm_changes(sifted.kept))
    by_ldz.close()
    shutil.rmtree(scratch, ignore_errors=True)
    aside = pl.concat(set_aside).sort("mpr_id", "aq_effective_date", "aq")
    if (smaller := aside.filter(reason=SUPERSEDED)).height:
        notice(
            "two_aqs_on_one_date",
            f"{smaller.height:,} AQ records share a date with a larger AQ of the same meter point, which is kept "
            f"(first: MPR_ID {smaller['mpr_id'][0]}).",
            feed=models.ANNUAL_QUANTITY.name,
        )
    context.save(pl.concat(homes), "homes")
    context.save(pl.concat(movers), "ldz_movers")
    context.save(pl.concat(changes), "ndm_dm_changes")
    context.save(aside, SET_ASIDE)
    _account_for(context, models.ANNUAL_QUANTITY, by_ldz, [bad, *reasons(aside)])


@step("feeds", needs=(annual_quantity,), judged_by_content=True)
def meter_register(context: StepContext) -> None:
    """Every meter point that has an AQ record, and its LDZ. Reads and assets are split between LDZs by this list."""
    register = context.result(annual_quantity).read("homes").sort("mpr_id")
    context.save_content(register)
    context.figures(meter_points=register.height)


def _store_by_ldz(context: StepContext, feed: Feed) -> None:
    parsed, bad = _parse_files(context)
    shelves = Shelves(context.folder / LDZ_ROWS, [*LDZS, NO_AQ_RECORD], STORED_COLUMNS[context.step](feed.empty()))
    for shelf in (shelf for each in parsed for shelf in shelves_in(each)):
        shelves.adopt(*shelf)
    shelves.close()
    _account_for(context, feed, shelves, [bad, (None, NO_AQ_RECORD, shelves.rows[NO_AQ_RECORD])])
    context.content(NO_AQ_RECORD, shelves.digests[NO_AQ_RECORD])
    if strays := shelves.rows[NO_AQ_RECORD]:
        first = scan_stored(shelves.files(NO_AQ_RECORD)).select(pl.min("mpr_id")).collect().item()
        message = f"{strays:,} {feed.name} rows are of meter points with no AQ record (first: MPR_ID {first})."
        message += " They are left out, so any gas that they took counts as Unidentified."
        fix = "Ask the supplier for their AQ records."
        notice("unknown_meters", message, fix=fix, feed=models.ANNUAL_QUANTITY.name)


SPLIT_BY_REGISTER: dict[str, Any] = {"needs": (meter_register,), "parameters": ("quarantine",), "shows": LDZ_ROWS}


@step("feeds", feed=models.METER_READS, judged_by_content=True, **SPLIT_BY_REGISTER)
def meter_reads(context: StepContext) -> None:
    """Every meter read, stored under its meter point's LDZ."""
    _store_by_ldz(context, models.METER_READS)


@step("feeds", feed=models.METER_INFO, judged_by_content=True, **SPLIT_BY_REGISTER)
def meter_info(context: StepContext) -> None:
    """Every meter fitted, with its units, dials and correction factor, stored under its meter point's LDZ."""
    _store_by_ldz(context, models.METER_INFO)


def _of_aqs(rows: pl.DataFrame) -> pl.DataFrame:
    kinds = {"ldz": ZONE, "profile": PROFILE, "site_type_flag": pl.Enum(SITE_TYPE_FLAGS)}
    return rows.select("mpr_id", "aq_effective_date", "aq", *(recoded(rows[name], to) for name, to in kinds.items()))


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


STORED_COLUMNS = {annual_quantity: _of_aqs, meter_reads: _of_reads, meter_info: _of_assets}
METER_FEEDS = annual_quantity, meter_reads, meter_info
