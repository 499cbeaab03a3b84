"""Every feed, and the methods that read it."""

from types import ModuleType

from aug_pipeline.feeds.models import aq as aq_models
from aug_pipeline.feeds.models import demand as demand_models
from aug_pipeline.feeds.models import losses as losses_models
from aug_pipeline.feeds.models import statement as models
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.models.judgements import JUDGEMENTS

STATEMENT, MONTHLY, AQ, DEMAND, LOSSES = "statement", "monthly", "aq", "demand", "losses"


def _declared_in(module: ModuleType) -> tuple[Feed, ...]:
    return tuple(feed for feed in vars(module).values() if isinstance(feed, Feed))


_METERS = (models.ANNUAL_QUANTITY, models.FACTORS, models.METER_READS, models.METER_INFO)
_REGISTERS = (models.NEW_LOST_SITES, models.PRIMES, models.SUBS)
FEEDS_OF = {
    STATEMENT: (*_declared_in(models), JUDGEMENTS),
    MONTHLY: (
        *(*_METERS, models.ALLOCATIONS, models.UIG, models.UIG_WEIGHTS, models.SHIPPER_THROUGHPUT),
        *(models.NEW_LOST_SITES, models.SUBS, models.METER_ERRORS, models.FOUND_METERS),
        *(models.CSEPS, models.SNCWV_FACTORS, models.CONTROL_TOTALS, JUDGEMENTS),
        *(models.GAS_TEMPERATURES, models.ALTITUDES),
    ),
    AQ: (*_METERS, *_REGISTERS, *_declared_in(aq_models)),
    DEMAND: _declared_in(demand_models),
    LOSSES: _declared_in(losses_models),
}
# A feed that may leave columns out, and the feed that then gives them. The second is read only if it is needed.
COMPLETED_BY = {models.FACTORS: demand_models.CWV}
FEEDS = {feed.name: feed for feeds in (*FEEDS_OF.values(), demand_models.PLAIN_SERIES) for feed in feeds}


def may_read(method: str) -> tuple[Feed, ...]:
    """The method's own feeds, and those that may be needed to complete them."""
    own = FEEDS_OF[method]
    return (*own, *(COMPLETED_BY[feed] for feed in own if feed in COMPLETED_BY))


def is_required(feed: Feed, method: str) -> bool:
    """Whether the method needs the feed. The monthly results can do without CSEPS, because today's meter-level feeds
    may hold the sites behind CSEPs too."""
    return not feed.optional and not (method == MONTHLY and feed is models.CSEPS)
