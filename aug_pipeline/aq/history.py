"""An LDZ's prepared meter points, indexed for the review."""

import polars as pl

from aug_pipeline.method.duplicates import SUPERSEDED
from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.method.profiles import Profiles
from aug_pipeline.method.timeline import Days, Timeline
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation.advances import advances_of
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.register import Register
from aug_pipeline.terms import ESTIMATES

DAY, VALUE = "meter_read_date", "meter_read_val"


class History:
    """Look-ups in one LDZ's AQs, assets and reads. A valid read is any prepared read that is not flagged as bad, unless
    it is an estimate that does not count.

    `set_aside` holds the reads that preparation left out, among which is the second of an exchange's two reads.
    """

    def __init__(
        self, meters: PreparedMeters, set_aside: pl.DataFrame, profiles: Profiles, parameters: Parameters
    ) -> None:
        self.profiles, self.parameters = profiles, parameters
        self.aq_records = Timeline(meters.aq_records, "aq_effective_date")
        self.assets = Timeline(meters.assets, "meter_fitted_date")
        self.exchanges = Timeline(meters.assets.filter("replacement"), "meter_fitted_date")
        self.reads = Timeline(meters.reads, DAY)
        numbered = self.reads.records.select("mpr_id", DAY, VALUE).with_row_index("row")
        self.valid = Timeline(numbered.filter(~self.reads.records["bad_read"] & ~self._unusable_estimates()), DAY)
        self.exchange_reads = self._exchange_reads(set_aside)
        self._meters, self._set_aside = meters, set_aside

    def doubted_by_reconciliation(self) -> pl.DataFrame:
        """The reads that the reconciled estimate marks as a `misread`, or as ending an implausible (`absurd`)
        advance."""
        if self._meters.reads.is_empty():
            return self._meters.reads.select("mpr_id", DAY).with_columns(misread=False, absurd=False)
        calendar = Calendar(self.profiles)
        register = Register(self._meters.aq_records, calendar)
        reads = advances_of(self._meters, self._set_aside, register, calendar, self.parameters).reads
        return reads.filter(pl.col("misread") | pl.col("absurd")).select("mpr_id", DAY, "misread", "absurd")

    def _unusable_estimates(self) -> pl.Series:
        """Whether each read is an estimate to ignore: one below the same meter's last actual read, or any estimate if
        `aq.estimates_are_valid` is off."""
        reads = self.reads.records
        estimated = reads["read_type_code"].cast(pl.String).is_in(ESTIMATES).fill_null(False)
        if not (self.parameters.aq.estimates_are_valid and estimated.any()):
            return estimated
        actual, own = Timeline(reads.select("mpr_id", DAY, VALUE).filter(~estimated), DAY), reads.filter(estimated)
        before = actual.last_before(own["mpr_id"], own[DAY])
        is_below = (own[VALUE] < actual.at(before, VALUE)).fill_null(False)
        same_meter = ~self.exchanged(own["mpr_id"], actual.at(before, DAY), own[DAY])
        return estimated.clone().scatter(estimated.arg_true(), is_below & same_meter)

    def valid_on(self, mpr_ids: pl.Series, days: pl.Series) -> pl.Series:
        """The row in `valid` of the read of that very day."""
        rows = self.valid.last_on_or_before(mpr_ids, days)
        return pl.select(pl.when(self.valid.at(rows, DAY) == days).then(rows)).to_series()

    def exchanged(self, mpr_ids: pl.Series, start: Days, end: pl.Series) -> pl.Series:
        """Whether a meter was replaced on or between the two days."""
        first = self.exchanges.at(self.exchanges.first_on_or_after(mpr_ids, start), "meter_fitted_date")
        return (first <= end).fill_null(False)

    def _exchange_reads(self, set_aside: pl.DataFrame) -> pl.DataFrame:
        """Each exchange's `closing` (old meter) and `opening` (new meter) index, from the reads of that day. Either is
        null if it cannot be identified.

        A closing read is no lower than the read before it, and an opening read is no higher than the read after it.
        """
        valid, exchanges = self.valid, self.exchanges.records.select("mpr_id", meter_read_date="meter_fitted_date")
        when = exchanges["mpr_id"], exchanges[DAY]
        earlier, later = valid.last_before(*when), valid.first_after(*when)
        actual = ~pl.col("read_type_code").cast(pl.String).is_in(ESTIMATES).fill_null(False)
        others = set_aside.filter(actual, reason=SUPERSEDED).group_by("mpr_id", DAY).agg(other=pl.min(VALUE))
        held, before, after = pl.col("held"), pl.col("before"), pl.col("after")
        low, high = pl.min_horizontal(held, "other"), pl.max_horizontal(held, "other")

        def closes(value: pl.Expr) -> pl.Expr:
            return (value >= before).fill_null(True)

        def opens(value: pl.Expr) -> pl.Expr:
            return (value <= after).fill_null(True)

        pair = held.is_not_null() & pl.col("other").is_not_null()
        rising, falling = pair & closes(low) & opens(high), pair & closes(high) & opens(low)
        only_closes = closes(held) & (~opens(held) | pl.col("read_next_day"))
        only_opens = opens(held) & (~closes(held) | pl.col("read_day_before"))
        return (
            exchanges.with_columns(
                held=valid.at(self.valid_on(*when), VALUE),
                before=valid.at(earlier, VALUE),
                after=valid.at(later, VALUE),
                read_day_before=((when[1] - valid.at(earlier, DAY)).dt.total_days() == 1).fill_null(False),
                read_next_day=((valid.at(later, DAY) - when[1]).dt.total_days() == 1).fill_null(False),
            )
            .join(others, on=["mpr_id", DAY], how="left")
            .select(
                "mpr_id",
                DAY,
                closing=pl.when(rising).then(low).when(falling).then(high).when(only_closes & ~only_opens).then(held),
                opening=pl.when(rising).then(high).when(falling).then(low).when(only_opens & ~only_closes).then(held),
                exchange_day=True,
            )
        )
