"""What can become of a meter point, an amendment or an appeal."""

import polars as pl

from aug_pipeline.method.statuses import CALCULATED

ROLLED_OVER, HELD = "rolled_over", "held_for_decision"
STATUSES = {
    CALCULATED: "Calculated from its reads",
    "not_yet_registered": "Its first AQ takes effect after the calculation date",
    "no_reads": "No valid read comes before the calculation date",
    "no_start_read": "No valid read is far enough before the end read, and recent enough",
    "no_asset": "No meter is on record at the start read",
    "meter_replaced": "Neither closing and opening reads nor metered volumes bridge a meter exchange",
    "negative_volume": "The index went back, or a metered volume is negative",
    "no_dm_reads": "DM_READS has no two recent reads 365 days apart",
    "sub_not_calculated": "A prime, one of whose subs has no calculated AQ",
    "negative_after_subs": "A prime that passed less gas than its subs",
    HELD: "Doubtful, and held until a decision comes",
    ROLLED_OVER: "Rolled over by a manual decision",
}

ACCEPTED, REJECTED, REFERRED = "AC", "RJ", "RF"
REJECTIONS = {
    "unknown_meter": "The meter point has no current AQ in this review's LDZs",
    "inconsistent": "Its rows differ in kind, date or supply point",
    "not_in_supply_point": "A meter point is not part of the supply point",
    "outside_window": "Submitted outside this review's window",
    "not_registered_user": "The shipper was not the registered user on that day",
    "not_incoming_shipper": "The shipper is not taking the supply point over",
    "outside_new_business_window": "Submitted too long before or after the confirmation",
    "end_read_not_later": "The end read is no later than the one that the review used",
    "reads_missing": "A read or its date is blank",
    "read_after_submission": "The end read is dated after the submission",
    "period_too_short": "NDM reads must be at least six months and a day apart",
    "not_365_days": "DM reads must be exactly 365 days apart",
    "outside_factors": "FACTORS do not cover the period",
    "negative_volume": "The end read is below the start read, and no rollover explains it",
    "differs_from_calculator": "The requested AQ is not what the speculative calculator gives",
    "within_tolerance": "It moves an SSP's AQ by less than the tolerance",
    "ssp_to_ssp": "The supply point is an SSP both before and after",
}
REFERRALS = {
    "start_read_not_held": "No valid read is held for the start date",
    "differs_from_held_read": "A read differs from the one held for that date",
    "out_of_step_with_held_reads": "Its reads cannot both be right beside those held for other dates",
    "differs_from_held_asset": "The meter's details differ from those held, or it was exchanged in the period",
}


def first_of(**tests: pl.Expr) -> pl.Expr:
    """The name of the first test that is true, else null."""
    return pl.coalesce(pl.when(applies).then(pl.lit(name)) for name, applies in tests.items())


def outcome() -> pl.Expr:
    """AC, RJ or RF, from a `reason`."""
    codes = dict.fromkeys(REJECTIONS, REJECTED) | dict.fromkeys(REFERRALS, REFERRED)
    return pl.col("reason").replace_strict(codes, return_dtype=pl.String).fill_null(ACCEPTED).alias("outcome")
