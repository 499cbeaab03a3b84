"""What the AQ records say of each meter point. Elsewhere a `meter` is a position in these arrays."""

from typing import NamedTuple

import numpy as np
import polars as pl

from aug_pipeline.compiled import array_of, compiled
from aug_pipeline.method.timeline import search
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.sorted_arrays import nth_smallest
from aug_pipeline.terms import NDM_FLAG, PROFILE


def starts(keys: np.ndarray) -> np.ndarray:
    """Whether each key differs from the one before, and so starts a group."""
    return np.concatenate([np.ones(min(len(keys), 1), bool), keys[1:] != keys[:-1]])


class Revisions(NamedTuple):
    """Each change of AQ, in order of meter and day. A meter's rows start at its element of `first`."""

    first: np.ndarray
    day: np.ndarray
    aq: np.ndarray


def revision_on(revisions: Revisions, meter: int, day: int) -> int:
    """The row of the AQ in force on the day. A meter point's first AQ also covers all earlier days."""
    row = revisions.first[meter]
    while row + 1 < revisions.first[meter + 1] and revisions.day[row + 1] <= day:
        row += 1
    return row


@compiled
def _summarise_records(
    first: np.ndarray, aq: np.ndarray, is_ndm: np.ndarray, scratch: np.ndarray, latest: np.ndarray, aqs: np.ndarray
) -> None:
    """Find each meter point's `latest` NDM record, or else its latest of all, and its lowest, median and highest AQ."""
    for meter in range(len(latest)):
        count, latest[meter] = first[meter + 1] - first[meter], first[meter + 1] - 1
        lowest = highest = aq[first[meter]]
        for row in range(first[meter], first[meter + 1]):
            scratch[row - first[meter]], lowest, highest = aq[row], min(lowest, aq[row]), max(highest, aq[row])
            if is_ndm[row]:
                latest[meter] = row
        aqs[0, meter], aqs[1, meter], aqs[2, meter] = lowest, nth_smallest(scratch, count, count // 2), highest


class Register:
    """Each meter point's id, profile and AQs (first, median, lowest and highest), as arrays in order of id. It keeps
    one profile throughout, that of its latest NDM record, so that its rates are comparable over time.

    `behind` gives each prime's `kwh` a year that passes on to its subs.
    """

    def __init__(self, aq_records: pl.DataFrame, calendar: Calendar, behind: pl.DataFrame | None = None) -> None:
        ids, aq = aq_records["mpr_id"].to_numpy(), array_of(aq_records["aq"], float)
        is_first = starts(ids)
        first = np.flatnonzero(is_first)
        latest, aqs = np.empty_like(first), np.empty((3, len(first)))
        is_ndm = array_of(aq_records["site_type_flag"] == NDM_FLAG, bool)
        _summarise_records(np.append(first, len(aq)), aq, is_ndm, np.empty(len(aq)), latest, aqs)
        self.ids, self.first_aq = ids[first], aq[first]
        self.profile = aq_records["profile"].gather(latest).cast(PROFILE).to_physical().to_numpy(writable=True)
        self.lowest_aq, self.usual_aq, self.highest_aq = aqs
        self.behind = np.zeros(len(first))
        if behind is not None:
            here = behind.filter(pl.col("mpr_id").is_in(pl.Series(self.ids).implode()))
            self.behind[self.meters(here["mpr_id"])] = here["kwh"].to_numpy()
        revised = np.flatnonzero(is_first | starts(aq))  # a record that rolls the AQ forward says nothing new
        days = calendar.numbers(aq_records["aq_effective_date"])[revised]
        self.revisions = Revisions(np.append(np.flatnonzero(is_first[revised]), len(revised)), days, aq[revised])

    def meters(self, mpr_ids: pl.Series) -> np.ndarray:
        return search(self.ids, mpr_ids.to_numpy())

    def revision(self, meter: np.ndarray, day: np.ndarray) -> np.ndarray:
        """The row number of the AQ revision in force on each day. A meter point's first also covers earlier days."""
        first, stamps = self.revisions.first, np.arange(len(self.ids)) << 32  # plus a day, they sort by meter and day
        revised, wanted = np.repeat(stamps, np.diff(first)) + self.revisions.day, stamps[meter] + day
        return np.maximum(search(revised, wanted.ravel(), "right").reshape(wanted.shape) - 1, first[:-1][meter])
