"""The steps that apply the expert's judgements on meter points.

`prepared_meters` stays as supplied, for the tests of the delivery and for the AQ review. The judged meter points are
prepared again here, and take the place of their own rows when either estimate of UG loads a batch.
"""

from collections.abc import Iterable

import polars as pl

from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.feeds.ledger import LEDGER, ledger, reasons
from aug_pipeline.assets.feeds.meter_feeds import LDZ_ROWS, METER_FEEDS, MONTHLY, meter_register
from aug_pipeline.assets.ldzs import BY_LDZ
from aug_pipeline.assets.preparation import load_batch, load_profiles, profiles
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import step
from aug_pipeline.feeds.models.judgements import ON_A_METER
from aug_pipeline.feeds.models.statement import METER_READS
from aug_pipeline.method.judgements import EDITS, ignore_reads, set_aqs
from aug_pipeline.method.preparation import Preparation, PreparedMeters, prepare_meters
from aug_pipeline.method.primes import families
from aug_pipeline.store.digests import digest_of_rows
from aug_pipeline.store.results import Result
from aug_pipeline.terms import LDZS

SUPPLIED, JUDGED, IGNORED_READS, SET_ASIDE = "supplied", "judged", "ignored_reads", "reads_set_aside"


@step("feeds", needs=(feeds.judgements, meter_register), judged_by_content=True)
def meter_judgements(context: StepContext) -> None:
    """The judgements on meter points, by LDZ and without their reasons. So a judgement redoes only its own LDZ's
    meters, and a new reason, note or accepted finding redoes none."""
    edits = context.read(feeds.judgements).filter(pl.col("action").is_in(ON_A_METER)).select(EDITS).unique()
    homes = context.result(meter_register).scan().filter(pl.col("mpr_id").is_in(edits["mpr_id"].implode())).collect()
    edits = edits.join(homes.cast({"ldz": pl.String}), on="mpr_id").sort(EDITS)
    context.save(edits)
    for ldz in LDZS:
        context.content(ldz, digest_of_rows(edits.filter(ldz=ldz)))
    context.figures(meter_points=homes.height)


@step(
    "preparation",
    BY_LDZ,
    needs=(meter_judgements, *METER_FEEDS, feeds.new_lost_sites, feeds.subs, profiles),
    parameters=("metering",),
)
def judged_meters(context: StepContext) -> None:
    """The LDZ's meter points that have a judgement, and their primes and subs, prepared both as supplied and as if the
    extracts had been edited. Its main table is those judgements."""
    edits = context.read(meter_judgements).filter(ldz=context.zone)
    context.save(edits)
    context.figures(judgements=edits.height)
    if edits.is_empty():
        return
    related = families(context.read(feeds.subs))
    kin = related.join(related.join(edits, on="mpr_id", how="semi"), on="family", how="semi")
    is_wanted = pl.col("mpr_id").is_in(pl.concat([edits["mpr_id"], kin["mpr_id"]]).implode())
    aqs, reads, assets = (
        context.result(feed).scan(f"{LDZ_ROWS}/{context.zone}").filter(is_wanted).collect() for feed in METER_FEEDS
    )
    reads = reads.drop(MONTHLY)
    kept, ignored = ignore_reads(reads, edits)
    rest = assets, context.read(feeds.new_lost_sites), load_profiles(context), context.parameters.metering
    supplied, judged = prepare_meters(aqs, reads, *rest), prepare_meters(set_aqs(aqs, edits), kept, *rest)
    for version, prepared in ((SUPPLIED, supplied), (JUDGED, judged)):
        for name, frame in (prepared.meters._asdict() | {SET_ASIDE: prepared.reads_set_aside}).items():
            context.save(frame, f"{version}_{name}")
    context.save(ignored, IGNORED_READS)

    def counts(prepared: Preparation) -> pl.DataFrame:
        used = context.zone, None, prepared.meters.reads.height
        return ledger(METER_READS.name, [used, *reasons(prepared.reads_set_aside, context.zone)])

    # What to add to the ledger of `prepared_meters`. It sums to nothing.
    moved = counts(supplied).with_columns(-pl.col("rows")), counts(judged)
    context.save(pl.concat([*moved, ledger(METER_READS.name, reasons(ignored, context.zone))]), LEDGER)
    context.figures(reads_ignored=ignored.height)


def has_judgements(judged: Result) -> bool:
    return bool(judged.provenance.figures["judgements"])


def load_version(judged: Result, version: str) -> tuple[PreparedMeters, pl.DataFrame]:
    """The meter points of `judged_meters`, as SUPPLIED or as JUDGED, and their reads that preparation set aside."""
    *tables, set_aside = (judged.read(f"{version}_{name}") for name in (*PreparedMeters._fields, SET_ASIDE))
    return PreparedMeters(*tables), set_aside


def as_judged(
    meters: PreparedMeters, set_aside: pl.DataFrame, judged: Result | None
) -> tuple[PreparedMeters, pl.DataFrame]:
    """Some prepared meter points and their reads set aside, with the rows of any that were judged replaced."""
    if judged is None or not has_judgements(judged):
        return meters, set_aside
    new, new_aside = load_version(judged, JUDGED)
    is_judged = pl.col("mpr_id").is_in(new.aq_records["mpr_id"].implode())
    here = meters.aq_records.filter(is_judged)["mpr_id"]
    if here.is_empty():
        return meters, set_aside

    def parts(old: pl.DataFrame, own: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        return old.filter(~is_judged), own.filter(pl.col("mpr_id").is_in(here.implode())).select(old.columns)

    merged = (others.merge_sorted(own, "mpr_id").rechunk() for others, own in map(parts, meters, new))
    return PreparedMeters(*merged), pl.concat(parts(set_aside, new_aside))


def load_judged_batch(
    prepared: Result, judged: Result, batch: int, without: Iterable[str] = ()
) -> tuple[PreparedMeters, pl.DataFrame]:
    """`load_batch` with the judgements applied, and the batch's reads that preparation set aside."""
    return as_judged(load_batch(prepared, batch, without), prepared.read(f"{SET_ASIDE}/{batch}"), judged)


def load_judged_meters(
    prepared: Result, judged: Result | None, mpr_ids: Iterable[int]
) -> tuple[PreparedMeters, pl.DataFrame]:
    """A few of an LDZ's meter points with the judgements applied, and their reads that preparation set aside."""
    is_wanted = pl.col("mpr_id").is_in(list(mpr_ids))
    *tables, set_aside = (
        prepared.scan(name).filter(is_wanted).collect().sort("mpr_id", maintain_order=True)
        for name in (*PreparedMeters._fields, SET_ASIDE)
    )
    return as_judged(PreparedMeters(*tables), set_aside, judged)
