"""Step 6: deduct sub meters' gas from their prime meter's, day by day."""

import numpy as np
import polars as pl

from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.method.timeline import BEGINNING, END
from aug_pipeline.reconciliation.calendar import Calendar


class Families:
    """The links between prime and sub meters. `behind` has each prime's total of its subs' median AQs.

    A prime is *blind* while a sub is daily metered or unknown in the LDZ. That sub's gas cannot be deducted from the
    prime's reads, so those days are filled from the prime's AQ, which is already net.
    """

    def __init__(self, subs: pl.DataFrame, meters: PreparedMeters) -> None:
        self.subs = subs.select("mpr_id", "prime_mpr_id").sort("prime_mpr_id", "mpr_id")
        linked = pl.col("mpr_id").is_in(self.subs["mpr_id"].implode())
        sizes = meters.aq_records.filter(linked).group_by("mpr_id").agg(pl.median("aq"))
        known = self.subs.join(sizes, on="mpr_id", maintain_order="left")
        self.behind = known.group_by(mpr_id="prime_mpr_id").agg(kwh=pl.sum("aq"))
        daily = self.subs.join(meters.spells.filter(linked, ~pl.col("ndm")), on="mpr_id")
        unknown = self.subs.join(sizes, on="mpr_id", how="anti").with_columns(start=BEGINNING, until=END)
        self._blind = pl.concat(each.select("prime_mpr_id", "start", "until") for each in (daily, unknown))

    def is_blind(
        self, ids: np.ndarray, meter: np.ndarray, after: np.ndarray, through: np.ndarray, calendar: Calendar
    ) -> np.ndarray:
        """Whether each span has a day on which its meter point is blind."""
        blind, is_prime = np.zeros(len(meter), bool), pl.Series(ids).is_in(self._blind["prime_mpr_id"].implode())
        if not is_prime.any():
            return blind
        rows = np.flatnonzero(is_prime.to_numpy()[meter])
        days = {name: calendar.numbers(self._blind[name]) for name in ("start", "until")}
        overlaps = (
            pl.DataFrame(
                {"row": rows, "prime_mpr_id": ids[meter[rows]], "after": after[rows], "through": through[rows]}
            )
            .join(self._blind.with_columns(**days), on="prime_mpr_id")
            .filter(pl.col("start") <= pl.col("through"), pl.col("until") > pl.col("after") + 1)
        )
        blind[overlaps["row"].to_numpy()] = True
        return blind


def deductions(linked: pl.DataFrame, subs: pl.DataFrame) -> pl.DataFrame:
    """The subs' pieces, negated and assigned to their primes. Only days on which the prime's figure includes its subs'
    gas (`gross`) are kept."""
    joins_on = pl.col("after") == pl.col("through").shift().over("mpr_id")
    gross = (
        linked.filter("gross")
        .sort("mpr_id", "after")
        .with_columns(stretch=(~joins_on).fill_null(True).cum_sum())
        .group_by("stretch", prime_mpr_id="mpr_id")
        .agg(opens=pl.min("after"), closes=pl.max("through"))
    )
    return (
        linked.join(subs.select("mpr_id", "prime_mpr_id"), on="mpr_id")
        .join(gross, on="prime_mpr_id")
        .with_columns(
            mpr_id="prime_mpr_id",
            level=-pl.col("level"),
            after=pl.max_horizontal("after", "opens"),
            through=pl.min_horizontal("through", "closes"),
        )
        .filter(pl.col("through") > pl.col("after"))
        .select(linked.columns)
        .sort("mpr_id", "after", "through", "level")
    )
