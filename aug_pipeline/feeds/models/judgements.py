"""The feed of the expert's own decisions (3.4, 6.3.2 and 6.4), so that no extract has to be edited."""

from collections.abc import Iterator

import pandera.polars as pa
import polars as pl

from aug_pipeline.feeds.models import columns as c
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.problems import Problem
from aug_pipeline.terms import ACCEPT_CONSUMPTION, ACCEPT_FINDING, IGNORE_READS, NOTE, SET_AQ

ON_A_METER = IGNORE_READS, SET_AQ, ACCEPT_CONSUMPTION
# The checks that an account closes. Their failure is a fault in the calculation, so nobody can accept it.
ACCOUNT_CHECKS = "account_closes", "table_adds_up", "rows_are_accounted_for", "bridge_adds_up"
ACTION = pl.col("action")


def _given_for(data: pa.PolarsData, column: str, *actions: str) -> pl.LazyFrame:
    return data.lazyframe.select(~ACTION.is_in(actions) | pl.col(column).is_not_null())


def _only_for(data: pa.PolarsData, column: str, *actions: str) -> pl.LazyFrame:
    """A value that its action would not use is refused, because whoever gave it expects it to limit the judgement."""
    return data.lazyframe.select(ACTION.is_in(actions) | pl.col(column).is_null())


class Judgements(pa.DataFrameModel):
    """The expert's decisions, each with its reason: reads to ignore, AQs to set, consumption and findings to accept,
    and notes on parameters. A column that no row needs may be absent."""

    action: pl.String = c.code("What is decided", (*ON_A_METER, ACCEPT_FINDING, NOTE))
    mpr_id: pl.Int64 = c.identifier("The meter point of IGNORE_READS, SET_AQ or ACCEPT_CONSUMPTION", blank=True)
    date: pl.Date = c.day(
        "The day of the reads, the first day of the AQ records, or a day that the finding covers; blank is all",
        blank=True,
    )
    value: pl.Float64 = c.signed("The AQ to set, or the effect of the finding when it was accepted", "kWh", blank=True)
    formula_year: pl.Int64 = c.year("The year of ACCEPT_CONSUMPTION", blank=True)
    subject: pl.String = c.reference("The code of the finding, or the key of the parameter", blank=True)
    ldz: pl.String = c.zone("Limits ACCEPT_FINDING to one LDZ", blank=True)
    reason: pl.String = c.reference("Why")
    decided_by: pl.String = c.reference("Who decided")
    decided_on: pl.Date = c.day("Day of the decision")

    @pa.dataframe_check(title="mpr_id", error="this action needs a meter point")
    def names_its_meter(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return _given_for(data, "mpr_id", *ON_A_METER)

    @pa.dataframe_check(title="mpr_id", error="this action is not about one meter point, so leave it blank")
    def has_no_idle_meter(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return _only_for(data, "mpr_id", *ON_A_METER)

    @pa.dataframe_check(title="value", error="SET_AQ needs an AQ of 0 kWh or more")
    def gives_its_aq(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return data.lazyframe.select((ACTION != SET_AQ) | (pl.col("value") >= 0).fill_null(False))

    @pa.dataframe_check(title="value", error="this action takes no value, so leave it blank")
    def has_no_idle_value(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return _only_for(data, "value", SET_AQ, ACCEPT_FINDING, NOTE)

    @pa.dataframe_check(title="formula_year", error="ACCEPT_CONSUMPTION needs a formula year")
    def gives_its_year(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return _given_for(data, "formula_year", ACCEPT_CONSUMPTION)

    @pa.dataframe_check(title="formula_year", error="this action is limited by DATE, so leave the year blank")
    def has_no_idle_year(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return _only_for(data, "formula_year", ACCEPT_CONSUMPTION, NOTE)

    @pa.dataframe_check(title="date", error="ACCEPT_CONSUMPTION is for a whole formula year, so leave it blank")
    def has_no_idle_date(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return _only_for(data, "date", IGNORE_READS, SET_AQ, ACCEPT_FINDING, NOTE)

    @pa.dataframe_check(title="subject", error="this action needs a code from findings.csv, or a parameter's key")
    def names_its_subject(cls, data: pa.PolarsData) -> pl.LazyFrame:
        return _given_for(data, "subject", ACCEPT_FINDING, NOTE)

    @pa.dataframe_check(title="subject", error="an account that does not close cannot be accepted: find its cause")
    def accepts_no_open_account(cls, data: pa.PolarsData) -> pl.LazyFrame:
        is_account = pl.col("subject").str.to_lowercase().is_in(ACCOUNT_CHECKS).fill_null(False)
        return data.lazyframe.select((ACTION != ACCEPT_FINDING) | ~is_account)


def conflicts_in(rows: pl.DataFrame) -> Iterator[Problem]:
    """A problem for each judgement that another contradicts. The rows have their `file` and `row`."""
    about = [
        *("action", "mpr_id", "date"),
        *(pl.when(ACTION == ACCEPT_FINDING).then(each) for each in (pl.col("subject").str.to_lowercase(), "ldz")),
    ]
    valued = rows.filter(ACTION.is_in([SET_AQ, ACCEPT_FINDING])).with_columns(about=pl.struct(about))
    for (_,), rivals in valued.sort("file", "row").group_by("about", maintain_order=True):
        for own in rivals.iter_rows(named=True):
            for other in rivals.filter(pl.col("value").ne_missing(own["value"])).head(1).iter_rows(named=True):
                cause = f"conflicts with row {other['row']} of {other['file']}, which gives the same "
                cause += f"{own['action']} another VALUE. Keep one."
                yield Problem(cause, own["file"], own["row"], "VALUE")
    unread = rows.filter(ACTION == IGNORE_READS, pl.col("date").is_null()).unique("mpr_id", maintain_order=True)
    both = rows.filter(ACTION == ACCEPT_CONSUMPTION).join(unread, on="mpr_id").sort("file", "row")
    for file, row, other_file, other_row in both.select("file", "row", "file_right", "row_right").iter_rows():
        cause = f"conflicts with row {other_row} of {other_file}, which ignores all of this meter's reads. Keep one."
        yield Problem(cause, file, row, "ACTION")


JUDGEMENTS = Feed("JUDGEMENTS", Judgements, optional=True, extra=True, conflicts=conflicts_in)
