"""Straight lines by least squares, one per group."""

import polars as pl


def fit_lines(points: pl.DataFrame, by: list[str], x: str, y: str) -> pl.DataFrame:
    """`intercept` and `slope` of y on x. The line through a single point is flat."""
    dx, dy = pl.col(x) - pl.mean(x), pl.col(y) - pl.mean(y)
    slope = pl.when(pl.col(x).n_unique() > 1).then((dx * dy).sum() / (dx * dx).sum()).otherwise(0.0)
    return points.sort(*by, x).group_by(by).agg(intercept=pl.mean(y) - slope * pl.mean(x), slope=slope).sort(by)


def on_line(x: pl.Expr) -> pl.Expr:
    return pl.col("intercept") + pl.col("slope") * x
