"""Where the method departs from the statement's wording, or fills a gap in it.

The workbook shows these, and a test checks that docs/method.md matches them. Backticks mark code, as in Markdown.
"""

from typing import NamedTuple


class Ruling(NamedTuple):
    clause: str
    ruling: str
    reason: str


RULINGS = (
    Ruling(
        "Appendix B",
        "A winter (W) profile wholly absent from an LDZ borrows the B profile of its band. One with holes does not.",
        "The band's shape is the closest available; a hole points to a faulty extract.",
    ),
    Ruling(
        "6.4 step 9",
        "Months are weighted by ALP over every complete year supplied: `01B` for smaller sites, `02B` for the rest.",
        "Snapshot sites have no profile of their own, and part years would skew the seasons.",
    ),
    Ruling(
        "6.3.1",
        "Reads beyond the span of FACTORS are unused (the day before its first is allowed), as are reads inside a "
        "daily metered spell.",
        "No NDM profile can apportion them.",
    ),
    Ruling(
        "6.3.2",
        "A meter is a replacement only if it was fitted after the first usable read. Fitting on a read's date counts "
        "as between the reads.",
        "A new site's first meter replaces nothing; a read on the day could be of either meter.",
    ),
    Ruling(
        "6.3.2, rollover",
        "Elapsed years are measured in `01B` ALP. All period sums omit the opening read's day and include the closing"
        " one's.",
        "Every meter is measured the same way, and adjoining periods share no day.",
    ),
    Ruling(
        "Appendix C",
        "A rollover is accepted below 0.25 turns a year.",
        "The example prints its comparison the wrong way round.",
    ),
    Ruling(
        "Appendix B, UNITS_CALC",
        "The logarithm of the ratio is rounded, not truncated.",
        "Appendix C's imperial meter has a ratio a hair under 100, which truncation would reject.",
    ),
    Ruling(
        "6.3.2",
        "A replacement fails the meter point even if the year itself has no read.",
        "The two indexes still belong to different meters.",
    ),
    Ruling(
        "6.3.2",
        "An unchanged index counts as zero consumption, not as a failure.",
        "The scale-up measures how many meters use nothing.",
    ),
    Ruling(
        "6.3.2 step 15",
        "The new AQ is annualised from the active days.",
        "Otherwise a site live for a few months would drop bands.",
    ),
    Ruling(
        "6.3.2, primes",
        "A prime left negative by its subs fails. Its band reflects its net use.",
        "Use cannot be negative, and the gross figure is partly other sites' gas.",
    ),
    Ruling("6.3.3", "Means are per active year, not per meter.", "Part-year sites would lower them."),
    Ruling(
        "6.3.3.1 step 2",
        "Lacking 2007 rows, a gained `01B` meter takes `csep.new_domestic_aq`, or else the earliest year's mean.",
        "Xoserve's extract begins a year too late.",
    ),
    Ruling(
        "6.3.3.1 step 6",
        "Gained meters add 0.75 of their AQ, and lost meters give up 0.75 of theirs, as in 4.7.2.",
        "The printed divisions would make part of a year count for more than all of it.",
    ),
    Ruling(
        "6.2.1, 6.7",
        "An error, claim or theft is shared equally among its days, first and last included.",
        "One that starts and ends on the same day must not vanish.",
    ),
    Ruling("6.4", 'New MPRNs have no "proportion disconnected".', "That passage was struck out of the first draft."),
    Ruling(
        "6.4 step 9",
        "A month takes the average of the snapshots on either side.",
        "The prose asks for an average, and the formula's minus sign is a slip.",
    ),
    Ruling(
        "6.4 step 18",
        "`auto` picks Method A when snapshots reach September 2014 and the newest has no post-0410A MPRN in the "
        "category; otherwise B.",
        "The statement relies on judgement. The output gives the choice and its evidence, and a parameter overrides "
        "it.",
    ),
    Ruling(
        "6.9",
        "A training year's balancing factor is net of that year's direct components, in all three sectors.",
        "Only then does the year's account close. The subscripts and 6.5.3 step 11 agree; the legend does not.",
    ),
    Ruling(
        "6.8, 6.9",
        "Every LDZ's balancing factor is split by the same national ratio.",
        "6.8 defines it nationally, although 6.9 indexes it by LDZ.",
    ),
    Ruling(
        "7, UNC E10.5",
        "A month's charges are a twelfth of the year's quantity at the month's mean SAP, shared by AQ within each "
        "sector.",
        "The statement names the price and the AQ share, and leaves the rest to the UNC. This is our reading of it.",
    ),
)
