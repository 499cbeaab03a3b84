"""A simulated gas market whose true losses are known. Nothing in it is real data.

Read `market` (its settings), then `generator`, which calls the rest in order, and `ledger` (the truth).
"""

from aug_pipeline.synthetic.generator import generate
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.scenarios import SCENARIOS

__all__ = ["SCENARIOS", "Market", "generate"]
