"""What can become of a meter point in a year. Failures are listed in the order in which they are tested."""

import polars as pl

CALCULATED = "calculated"
AQ_CHECK = "aq_check"
FOUND_METER = "found_meter"

MEANINGS = {
    CALCULATED: "Calculated from its reads",
    "no_reads": "No two usable reads bound the year",
    "meter_replaced": "The meter was replaced between the two reads",
    "period_too_short": "The two reads are too close together",
    "overlap_too_short": "Too little of the metered period is in the year",
    "negative_volume": "The volume is negative, or a larger site's is blank",
    "no_asset": "No meter is on record at the start read",
    AQ_CHECK: "The implied AQ is that of a larger site, and far above the old one",
    "dm_sub": "A prime with a daily metered sub",
    "sub_failed": "A prime with a sub that failed, is unknown or is in another LDZ",
    "negative_after_subs": "A prime that used less than its subs",
    FOUND_METER: "Found by portfolio reconciliation (Mod 0431), so it has no reads",
}
STATUS = pl.Enum(list(MEANINGS))
_LITERALS = {name: pl.lit(name, dtype=STATUS) for name in MEANINGS}  # slow to make, and often wanted


def status(name: str) -> pl.Expr:
    return _LITERALS[name]


def first_reason(**failures: pl.Expr) -> pl.Expr:
    """The first failure that applies, else null."""
    return pl.coalesce(pl.when(failed).then(status(name)) for name, failed in failures.items())


def is_calculated() -> pl.Expr:
    return pl.col("status") == CALCULATED
