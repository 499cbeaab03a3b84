"""Warnings in order of their effect on the answer."""

import re
from collections.abc import Iterable, Sequence

FIT_TO_PUBLISH = "fit_to_publish"
# What a warning is about: a file, a parameter, a feed or an LDZ, or a year.
PLACE = re.compile(
    r"[\w/-]*[A-Za-z][\w/-]*(?:\.[a-z_][a-z_\d]+)+|\b[A-Z][A-Z_]+\b|(?<![\d/,.])20\d\d(?:/\d\d)?(?![\d/]|[,.]\d)"
)
NUMBER, MOST_NAMED = re.compile(r"[-+−]?\d[\d,./]*"), 12
TIERS = {
    "The figures may be far out": (
        "uig_not_supplied",
        "feeds_disagree",
        *("account_closes", "table_adds_up", "rows_are_accounted_for", "bridge_adds_up", "ug_share_of_allocation"),
        *(
            "negative_balancing_factor",
            "size_jump",
            "size_suggests_units",
            "parts_overlap",
            "allocation_holes",
            "mixed_dafs",
        ),
        *("too_few_months", FIT_TO_PUBLISH),
        *("share_of_aq_calculated", "share_of_meters_calculated", "published_ug_is_in_the_reconciled_range"),
    ),
    "UG has shifted": ("no_shift_in_ug",),
    "Something was assumed or left out": (),
    "For information": (
        *("meter_hint", "small_meters_with_large_eucs_are_explained", "prime_not_listed", "several_parts"),
        *("month_first", "months_outside_the_year", "column_ignored", "sheet_ignored", "rows_not_data", "not_input"),
        "too_few_meters",
    ),
}
WORST, SHIFTED, USUAL, MILDEST = TIERS
# Among the rest, these come first.
WEIGHTY = (
    "refinement_on",
    "uig_days_missing",
    "unknown_meters",
    "no_cseps",
    "column_absent",
    "unpublished_factor",
    "missing_snapshots",
)


def tier_of(code: str) -> str:
    return next((tier for tier, codes in TIERS.items() if code in codes), USUAL)


def puts_figures_in_doubt(code: str, is_failed_check: bool) -> bool:
    """A shift does not: it has an alarm of its own, and may be real UG. Nor does a check that changes no figure."""
    return tier_of(code) == WORST or (is_failed_check and tier_of(code) == USUAL)


def worst_first(warnings: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    def rank(warning: tuple[str, str]) -> tuple[object, ...]:
        tier = tier_of(warning[0])
        percent = re.search(r"UG is (-?[\d.]+)%", warning[1])
        size = abs(float(percent[1])) if percent else 0
        order = TIERS[tier] or WEIGHTY
        return (
            list(TIERS).index(tier),
            order.index(warning[0]) if warning[0] in order else len(order),
            warning[0],
            -size,
            warning,
        )

    return sorted(warnings, key=rank)


def one_of_each_kind(warnings: Iterable[Sequence[str]]) -> list[tuple[str, str]]:
    """Worst first. Warnings that differ only in their places and figures become the first, which names the others."""
    kinds: dict[tuple[str, str], list[str]] = {}
    for code, message in worst_first((code, message) for code, message in warnings):
        kinds.setdefault((code, NUMBER.sub("", PLACE.sub("", message))), []).append(message)
    return [(code, _naming_the_others(messages)) for (code, _), messages in kinds.items()]


def _naming_the_others(messages: list[str]) -> str:
    if len(messages) == 1:
        return messages[0]
    places = [PLACE.findall(message) for message in messages]
    common = set(places[0]).intersection(*places)
    others = [" ".join(dict.fromkeys(name for name in own if name not in common)) for own in places[1:]]
    named = [name for name in dict.fromkeys(others) if name]
    if len(named) < len(others):
        return f"{messages[0]} And {len(others)} more like it."
    more = f" and {len(named) - MOST_NAMED} more" * (len(named) > MOST_NAMED)
    return f"{messages[0]} Likewise for {', '.join(named[:MOST_NAMED])}{more}."
