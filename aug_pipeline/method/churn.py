"""How quickly sites leave a category (6.4 step 15)."""

import polars as pl

from aug_pipeline.method.lines import fit_lines, on_line
from aug_pipeline.method.timeline import search
from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import LARGER, SNAPSHOT_SOURCES, SSP, month_numbers

GROUP = ["source", "size"]
_MORE_THAN_ANY_MONTH = 1 << 18


def observed_churn(sites: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """For each unregistered or shipperless category and size of site, the share of AQ still listed in that category
    (`remaining`) `steps` snapshots later, pooled over all pairs of snapshots that far apart."""
    source = pl.col("source").cast(pl.Enum(SNAPSHOT_SOURCES))
    listing = pl.col("mpr_id") * len(SNAPSHOT_SOURCES) + source.to_physical()
    listed = (
        sites.filter(pl.col("source").is_in(SNAPSHOT_SOURCES))
        .select(
            source, pl.col("size").cast(pl.Categorical), "aq", listing=listing, month=month_numbers(pl.col("snapshot"))
        )
        .with_columns(stamp=pl.col("listing") * _MORE_THAN_ANY_MONTH + pl.col("month"))
        .sort("stamp")
    )
    months, stamps = month_numbers(pl.lit(sites["snapshot"].unique())).implode(), listed["stamp"].to_numpy()

    def after(steps: int) -> pl.DataFrame:
        apart = steps * parameters.sites.months_between_snapshots
        stayed = stamps.take(search(stamps, stamps + apart), mode="clip") == stamps + apart
        return (
            listed.select(*GROUP, "aq", "month", stayed=stayed)
            .filter((pl.col("month") + apart).is_in(months))
            .group_by(GROUP)
            .agg(aq=pl.sum("aq"), remaining=(pl.col("aq") * pl.col("stayed")).sum() / pl.sum("aq"))
            .with_columns(steps=steps)
        )

    observed = pl.concat(after(steps) for steps in range(1, parameters.churn.steps + 1))
    return observed.filter(pl.col("aq") > 0).cast(dict.fromkeys(GROUP, pl.String)).sort(*GROUP, "steps")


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
    """P, the share of legacy AQ still in its category: 1 until the first whole step after the anchor month, then the
    churn line, held constant after `churn.steps`."""
    steps = (months_since_anchor // parameters.sites.months_between_snapshots).clip(upper_bound=parameters.churn.steps)
    return pl.when(steps > 0).then(on_line(steps).clip(0, 1)).otherwise(1.0)
