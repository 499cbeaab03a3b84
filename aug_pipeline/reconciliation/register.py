"""What the AQ records say of each meter point. Elsewhere a `meter` is a position in these arrays."""

import numpy as np
import polars as pl

from aug_pipeline.method.timeline import same_meter, search
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.terms import NDM_FLAG, PROFILE

DAY_BITS, EARLIEST = 23, -(1 << 22)


def stamps(meter: np.ndarray, day: np.ndarray) -> np.ndarray:
    """One integer that sorts by meter and then by day."""
    return (meter.astype(np.int64) << DAY_BITS) + (day - EARLIEST)


def starts(keys: np.ndarray) -> np.ndarray:
    """Whether each of some sorted keys is the first of its kind."""
    return np.concatenate([np.ones(min(len(keys), 1), bool), keys[1:] != keys[:-1]])


def ends(keys: np.ndarray) -> np.ndarray:
    return np.roll(starts(keys), -1)


class Register:
    """A meter point keeps one profile throughout, that of its latest NDM record, so that its rates compare.

    `behind` gives each prime's `kwh` a year that passes on to its subs.
    """

    def __init__(self, aq_records: pl.DataFrame, calendar: Calendar, behind: pl.DataFrame | None = None) -> None:
        aq = pl.col("aq")
        records = aq_records.with_columns(meter=(~same_meter()).cum_sum().cast(pl.Int64) - 1)
        meter, ndm = records["meter"].to_numpy(), (records["site_type_flag"] == NDM_FLAG).to_numpy()
        first = np.flatnonzero(starts(meter))
        latest = np.flatnonzero(ends(meter))
        latest[meter[ndm][ends(meter[ndm])]] = np.flatnonzero(ndm)[ends(meter[ndm])]
        self.ids = records["mpr_id"].to_numpy()[first]
        self.profile = records["profile"].gather(latest).cast(PROFILE).to_physical().to_numpy()
        sizes = records.with_columns(pl.col("meter").set_sorted()).group_by("meter", maintain_order=True)
        self.usual_aq = sizes.agg(aq.quantile(0.5, "higher"))["aq"].to_numpy()
        values = records["aq"].to_numpy()
        self.first_aq = values[first]
        self.lowest_aq, self.highest_aq = (f.reduceat(values, first) for f in (np.minimum, np.maximum))
        self.behind = np.zeros(len(first))
        if behind is not None:
            here = behind.filter(pl.col("mpr_id").is_in(pl.Series(self.ids).implode()))
            self.behind[self.meters(here["mpr_id"])] = here["kwh"].to_numpy()
        revised = starts(meter) | starts(values)  # a record that rolls the AQ forward says nothing new
        self._aq, self._day = values[revised], calendar.numbers(records["aq_effective_date"])[revised]
        self._stamps, self._first = stamps(meter[revised], self._day), np.flatnonzero(starts(meter[revised]))

    def meters(self, mpr_ids: pl.Series) -> np.ndarray:
        return np.searchsorted(self.ids, mpr_ids.to_numpy())

    def revision(self, meter: np.ndarray, day: np.ndarray) -> np.ndarray:
        """The number of the AQ in force. Before a meter point's first, that one stands."""
        return np.maximum(search(self._stamps, stamps(meter, day), "right") - 1, self._first[meter])

    def aq_on(self, meter: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The AQ in force, and the day since which it has had that value."""
        rows = self.revision(meter, day)
        return self._aq[rows], self._day[rows]
