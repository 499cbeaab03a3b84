"""The review of one LDZ: the system's AQs, the list for manual review, and the decisions that come back."""

from datetime import date

import polars as pl

from aug_pipeline.aq import dm, ndm
from aug_pipeline.aq.history import History
from aug_pipeline.aq.ndm import END, START
from aug_pipeline.aq.outcomes import HELD, ROLLED_OVER, STATUSES
from aug_pipeline.aq.sites import NO_SITES, NO_SUBS, SITE, net_of_subs, of_site, site_crosses
from aug_pipeline.aq.volumes import SMALLER
from aug_pipeline.method.bands import band_of
from aug_pipeline.method.profiles import ONE_DAY
from aug_pipeline.method.statuses import CALCULATED
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.aq import AqReview, gas_year_after
from aug_pipeline.problems import InputError, Problem, notice
from aug_pipeline.terms import (
    BANDS,
    DAYS_PER_YEAR,
    KWH_PER_GWH,
    NDM_FLAG,
    RECALCULATE,
    ROLL_OVER,
    SPLIT_PROFILES,
    STAND_INS,
    WAR_BANDS,
    gas_year_start,
)

IS_NDM, DECISION = pl.col("site_type_flag") == NDM_FLAG, pl.col("decision")
WORKINGS = (
    "start_read_date",
    "end_read_date",
    "volume_m3",
    "index_m3",
    "unnoted_turn",
    "energy_kwh",
    "waalp",
    "calculated_aq",
    "failure",
)
DOUBTS = {
    "aq_jump": "would fail the statement's AQ check, being LSPs far above their old AQs",
    "unlike_index": "rest on metered volumes that are far from what the index gives",
    "doubtful_reads": "rest on a read that is probably wrong, or on an advance that cannot be believed",
    "unnoted_turn": "count a turn of the dials where ROUND_THE_CLOCK_IND says that there was none",
}
_OF_READS = "doubtful_reads", "unnoted_turn"
SMALL_BANDS = [band[:2] for band in STAND_INS]
FOR_REVIEW = ("threshold_crosser", "lsp", "winter_consumption", "prime_or_sub", "bssoq", *DOUBTS)


def current_aqs(history: History, day: date) -> pl.DataFrame:
    """Every meter point, with its AQ record on the calculation date, and the one that a new AQ would follow."""
    records = history.aq_records
    ids = records.records["mpr_id"].unique(maintain_order=True)
    row, last = (records.last_on_or_before(ids, each) for each in (day, gas_year_start(gas_year_after(day))))
    return pl.select(
        ids,
        old_aq=records.at(row, "aq"),
        old_aq_date=records.at(row, "aq_effective_date"),
        profile=records.at(row, "profile").cast(pl.String),
        site_type_flag=records.at(row, "site_type_flag").cast(pl.String),
        october_record_date=records.at(last, "aq_effective_date"),
        october_site_type_flag=records.at(last, "site_type_flag").cast(pl.String),
    )


def system_aqs(
    history: History,
    monthly_reads: pl.DataFrame,
    dm_reads: pl.DataFrame,
    day: date,
    sites: pl.DataFrame = NO_SITES,
    subs: pl.DataFrame = NO_SUBS,
) -> pl.DataFrame:
    """One row for each meter point: its `calculated_aq`, or the `failure` for which the old one is carried forward.

    A meter point's EUC is its supply point's, so that says on which of the timetable's dates it is calculated.
    """
    rules, meters = history.parameters.aq, current_aqs(history, day)
    ssp_day, lsp_day = rules.day_of("ssp", day), rules.day_of("lsp", day)
    non_daily, daily = meters.filter(IS_NDM), meters.filter(~IS_NDM).with_columns(end_read_date=pl.lit(None, pl.Date))
    chosen = pl.concat(
        ndm.choose_reads(non_daily.filter(those), history, monthly_reads, when)
        for those, when in ((SMALLER, ssp_day), (~SMALLER, lsp_day))
    )
    winters = ndm.winter_consumption(non_daily, history, rules.day_of("winter", day))
    parts = (
        ndm.calculate(chosen, history).join(winters, on="mpr_id", how="left"),
        dm.calculate(daily, dm_reads, lsp_day, rules),
        meters.filter(pl.col("old_aq").is_null()).with_columns(failure=pl.lit("not_yet_registered")),
    )
    peaks = dm.bottom_stops(dm_reads, sites, rules.day_of("bssoq", day)).join(daily, on="mpr_id", how="semi")
    return (
        pl.concat(parts, how="diagonal")
        .select(
            *meters.columns,
            "target_date",
            *WORKINGS,
            "winter_kwh",
            gross_aq="calculated_aq",
            gross_winter_kwh="winter_kwh",
        )
        .join(peaks, on="mpr_id", how="left")
        .join(sites, on="mpr_id", how="left")
        .pipe(net_of_subs, subs, rules.smallest_aq)
        .sort("mpr_id")
    )


def with_doubtful_reads(aqs: pl.DataFrame, history: History) -> pl.DataFrame:
    """Add `doubtful_reads`: the reconciled estimate finds the start or end read to be a misread, or an advance between
    them implausible. A misread between the two cancels itself out."""
    day = pl.col("meter_read_date")
    at_an_end = pl.col("misread") & ((day == START) | (day == END))
    within = pl.col("absurd") & day.is_between(START, END, "right")
    doubted = aqs.select("mpr_id", START, END).join(history.doubted_by_reconciliation(), on="mpr_id")
    return aqs.with_columns(
        doubtful_reads=pl.col("mpr_id").is_in(doubted.filter(at_an_end | within)["mpr_id"].implode())
    )


def list_for_review(aqs: pl.DataFrame, primes_and_subs: pl.Series, parameters: Parameters) -> pl.DataFrame:
    """Add a flag for each ground of manual review. Winter consumption matters only in the bands that WAR splits."""
    aq, calculated = pl.col("calculated_aq"), pl.col("calculated_aq").is_not_null()
    sites_aq = of_site(pl.coalesce(aq, "old_aq"))
    band = band_of(sites_aq, parameters.bands).cast(pl.String).str.head(2)
    believable = (parameters.consumption.aq_check_multiple * pl.col("old_aq")).clip(parameters.bands.ssp_limit)
    from_index = pl.col("volume_m3") - pl.col("index_m3")
    of_reads = {
        name: calculated & pl.col(name).fill_null(False) if name in aqs.columns else False for name in _OF_READS
    }
    return aqs.with_columns(
        **of_reads,
        threshold_crosser=site_crosses(aq, parameters),
        lsp=calculated & (sites_aq > parameters.bands.ssp_limit),
        winter_consumption=pl.col("winter_kwh").is_not_null() & band.is_in(WAR_BANDS),
        prime_or_sub=calculated & pl.col("mpr_id").is_in(primes_and_subs.implode()),
        bssoq=pl.col("bssoq_kwh").is_not_null(),
        aq_jump=calculated & (aq > believable),
        unlike_index=calculated
        & (from_index.abs() > parameters.aq.index_tolerance * pl.col("index_m3").abs()).fill_null(False),
    )


def hold_doubtful(proposed: pl.DataFrame) -> pl.DataFrame:
    held = pl.any_horizontal(*DOUBTS) & DECISION.is_null() & (pl.col("status") == CALCULATED)
    return proposed.with_columns(
        status=pl.when(held).then(pl.lit(HELD)).otherwise("status"),
        proposed_aq=pl.when(held).then("old_aq").otherwise("proposed_aq"),
    )


def warn_of_doubts(proposed: pl.DataFrame, ldz: str) -> None:
    """Warn of new AQs that have one of DOUBTS and no decision. The published rules accept them, so they stand unless
    `aq.hold_doubtful` is set."""
    for doubt, words in DOUBTS.items():
        if (rows := proposed.filter(doubt, DECISION.is_null())).height:
            gwh = float((rows["proposed_aq"] - rows["old_aq"]).sum()) / KWH_PER_GWH
            effect = f"They change its AQ by {gwh:+,.3f} GWh: review them, or set aq.hold_doubtful."
            effect = "They are held until a decision comes." if (rows["status"] == HELD).all() else effect
            notice(
                doubt,
                f"{rows.height:,} new AQs in {ldz} {words} (first: MPR_ID {rows['mpr_id'][0]}).",
                fix=effect,
                ldz=ldz,
            )


def decide(
    aqs: pl.DataFrame, decisions: pl.DataFrame, history: History, dm_reads: pl.DataFrame, subs: pl.DataFrame = NO_SUBS
) -> pl.DataFrame:
    """Add each `decision`, the `status` and the `proposed_aq`. `system_aq` keeps the figure from before."""
    asked = decisions.filter(decision=RECALCULATE).select("mpr_id", START, END)
    again = _recalculate(asked.join(aqs.select("mpr_id", "profile", "site_type_flag"), on="mpr_id"), history, dm_reads)
    status = pl.when(DECISION == ROLL_OVER).then(pl.lit(ROLLED_OVER)).otherwise(pl.col("failure").fill_null(CALCULATED))
    return (
        aqs.with_columns(system_aq="calculated_aq")
        .update(again.with_columns(gross_aq="calculated_aq"), on="mpr_id", include_nulls=True)
        .pipe(net_of_subs, subs, history.parameters.aq.smallest_aq)
        .join(decisions.select("mpr_id", DECISION), on="mpr_id", how="left", maintain_order="left")
        .with_columns(status=status)
        .with_columns(proposed_aq=pl.when(status=CALCULATED).then("calculated_aq").otherwise("old_aq"))
        .drop("failure", "calculated_aq")
    )


def _recalculate(asked: pl.DataFrame, history: History, dm_reads: pl.DataFrame) -> pl.DataFrame:
    """Recalculate AQs from the reads that an analyst names, which may be later than the calculation date. Raises if any
    cannot be."""
    rules, non_daily = history.parameters.aq, asked.filter(IS_NDM)
    rows = {end: history.valid_on(non_daily["mpr_id"], non_daily[f"{end}_read_date"]) for end in ("start", "end")}
    usable = pl.when(ndm.far_enough_apart(START, END, rules))
    periods = non_daily.with_columns(start=usable.then(rows["start"]), end=rows["end"])
    daily = asked.filter(~IS_NDM, pl.duration(days=DAYS_PER_YEAR) == END - START).drop("start_read_date")
    found = [
        ndm.calculate(periods, history),
        *(dm.calculate(same, dm_reads, end + ONE_DAY, rules) for (end,), same in daily.group_by(END)),
    ]
    again = pl.concat(found, how="diagonal").select("mpr_id", *WORKINGS)
    failed = asked.join(again, on="mpr_id", how="left").filter(pl.col("calculated_aq").is_null()).sort("mpr_id")
    if failed.height:
        advice = "Name two valid held reads: six months and a day apart or more, or 365 days for a DM site."
        raise InputError(
            *(
                Problem(
                    f"MPR_ID {mpr_id} cannot be recalculated from {start:%d/%m/%Y} to {end:%d/%m/%Y}. "
                    + (f"{STATUSES[why]}." if why in ("no_asset", "meter_replaced", "negative_volume") else advice),
                    "AQ_DECISIONS",
                )
                for mpr_id, start, end, why in failed.select("mpr_id", START, END, "failure").iter_rows()
            )
        )
    return again


def finalise(
    proposed: pl.DataFrame, accepted: pl.DataFrame, supplied: pl.Series, parameters: Parameters
) -> pl.DataFrame:
    """Add the `new_aq` that takes effect on 1 October, its WAR and its `new_profile`.

    The EUC is the whole supply point's, so a meter point that was carried forward follows the others. If FACTORS,
    whose profiles are `supplied`, lack its band, it takes the nearest one below, so that a statement can still be made.
    """
    new_aq, winter = pl.coalesce("amended_aq", "proposed_aq"), pl.col("winter_kwh")
    bands = [name for name in BANDS if name in supplied or STAND_INS.get(name) in supplied.to_list()]
    usable = {band: max(name for name in bands if name <= band) for band in BANDS}
    wanted = band_of(of_site(new_aq), parameters.bands).cast(pl.String)
    war = pl.when(SITE.is_null() | (winter.null_count().over(SITE) == 0)).then(of_site(winter) / of_site(new_aq))
    own = (pl.col("status") == CALCULATED) | pl.col("amended_aq").is_not_null()
    final = proposed.join(accepted, on="mpr_id", how="left", maintain_order="left")
    final = final.with_columns(new_aq=new_aq, war=war, new_profile=wanted.replace_strict(usable).str.head(2))
    profile = pl.col("new_profile") + _profile_suffix(pl.col("new_profile"), supplied.to_list(), parameters.aq)
    changed = own | (SITE.is_not_null() & own.any().over(SITE) & (profile != pl.col("profile")))
    final = final.with_columns(new_profile=pl.when(changed).then(profile))
    if lacking := sorted(final.select(wanted.filter(own & ~wanted.is_in(bands)).unique()).to_series()):
        notice(
            "band_not_in_factors",
            f"FACTORS lack {', '.join(lacking)}, so new AQs there take a lower band's EUC.",
            feed="FACTORS",
        )
    return final


def _profile_suffix(band: pl.Expr, supplied: list[str], rules: AqReview) -> pl.Expr:
    """The new profile's suffix after its band number, such as B or W02: by WAR if limits are given, and otherwise the
    old suffix where the new band has it."""
    old = pl.col("profile").str.slice(2)
    limits = {name: given for name in WAR_BANDS if (given := rules.war_limits.get(name, rules.war_limits.get("all")))}
    by_war = (
        pl.when(band == name, pl.col("war").is_not_null()).then(
            pl.format("W0{}", 1 + pl.sum_horizontal(pl.col("war") > limit for limit in given))
        )
        for name, given in limits.items()
    )
    # A site that comes down from a larger band is taken to be industrial, and without prepayment.
    arriving = pl.when((band + "BNI").is_in(supplied), ~pl.col("profile").str.head(2).is_in(SMALL_BANDS)).then(
        pl.lit("BNI")
    )
    return pl.coalesce(
        *by_war,
        pl.when(band.is_in(WAR_BANDS), old.str.starts_with("W")).then(old),
        pl.when(band.is_in(SMALL_BANDS), pl.col("profile").is_in(SPLIT_PROFILES)).then(old),
        arriving,
        pl.lit("B"),
    )


def new_records(final: pl.DataFrame, gas_year: int) -> pl.DataFrame:
    """An AQ record for each meter point that was calculated or amended."""
    return final.drop_nulls("new_profile").select(
        "mpr_id",
        "ldz",
        "october_record_date",
        site_type_flag="october_site_type_flag",
        aq_effective_date=gas_year_start(gas_year),
        aq="new_aq",
        profile="new_profile",
    )
