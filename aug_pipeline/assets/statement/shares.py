"""Shares daily UIG between shippers."""

import polars as pl

from aug_pipeline.assets.consumption.uig import UIG_FEEDS, uig_of_every_ldz
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.ldzs import BY_LDZ, rows_in_scope
from aug_pipeline.engine.context import StepContext, labelled
from aug_pipeline.engine.step import Partition, step
from aug_pipeline.method import settlement_uig


@step("statement", needs=(*UIG_FEEDS, feeds.uig_weights, feeds.shipper_throughput), parameters=("ldzs",))
def uig_shares(context: StepContext) -> None:
    """Each shipper's share of UIG in each LDZ and month, by the factors in UIG_WEIGHTS. There are none unless
    SHIPPER_THROUGHPUT is supplied. No conformance with the network code is claimed."""
    throughput, settled = rows_in_scope(context, feeds.shipper_throughput), uig_of_every_ldz(context)
    daily = pl.concat(
        labelled(
            settlement_uig.daily_uig(settled, ldz, throughput.filter(ldz=ldz)["gas_day"].unique()),
            Partition(ldz),
            BY_LDZ,
        )
        for ldz in context.parameters.ldzs
    )
    shares = settlement_uig.share_uig(daily, throughput, context.read(feeds.uig_weights))
    context.save(shares)
    context.figures(months=shares["month"].n_unique(), shippers=shares["shipper"].n_unique())
