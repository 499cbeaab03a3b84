"""How quickly sites leave a category (6.4 step 15)."""

import polars as pl

from aug_pipeline.method.lines import fit_lines, on_line
from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import LARGER, SNAPSHOT_SOURCES, SSP, month_numbers

GROUP = ["source", "size"]


def observed_churn(sites: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """The share of AQ `remaining` in its category after each number of `steps`, pooled over all pairs of snapshots."""
    listed = sites.filter(pl.col("source").is_in(SNAPSHOT_SOURCES)).select(
        "mpr_id", *GROUP, "aq", month=month_numbers(pl.col("snapshot"))
    )
    months = sites.select(month_numbers(pl.col("snapshot")).unique()).to_series().implode()
    later = listed.select("mpr_id", "source", "month", stayed=True)

    def after(steps: int) -> pl.DataFrame:
        return (
            listed.with_columns(pl.col("month") + steps * parameters.sites.months_between_snapshots)
            .filter(pl.col("month").is_in(months))
            .join(later, on=["mpr_id", "source", "month"], how="left")
            .group_by(GROUP)
            .agg(aq=pl.sum("aq"), remaining=pl.col("aq").filter("stayed").sum() / pl.sum("aq"))
            .with_columns(steps=steps)
        )

    observed = pl.concat(after(steps) for steps in range(1, parameters.churn.steps + 1))
    return observed.filter(pl.col("aq") > 0).sort(*GROUP, "steps")


def churn_lines(observed: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """A fitted line for each category and size that has AQ behind every step; else the published one."""
    rules = parameters.churn
    published = pl.DataFrame(
        [
            (source, size, *line, "published")
            for source in SNAPSHOT_SOURCES
            for size, line in ((SSP, rules.ssp_line), (LARGER, rules.larger_line))
        ],
        schema=[*GROUP, "intercept", "slope", "line"],
        orient="row",
    )
    if rules.source == "fitted":
        fitted = fit_lines(observed.filter(pl.len().over(GROUP) == rules.steps), GROUP, "steps", "remaining")
        published = published.update(fitted.with_columns(line=pl.lit("fitted")), on=GROUP)
    return published.sort(GROUP)


def share_remaining(months_since_anchor: pl.Expr, parameters: Parameters) -> pl.Expr:
    """P: all of it until the first whole step after the anchor, then the churn line, which levels off."""
    steps = (months_since_anchor // parameters.sites.months_between_snapshots).clip(upper_bound=parameters.churn.steps)
    return pl.when(steps > 0).then(on_line(steps).clip(0, 1)).otherwise(1.0)
