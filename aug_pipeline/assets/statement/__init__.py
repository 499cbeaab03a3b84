"""The group `statement`: `table`, `shares` and `data_quality`, then `files`."""

from aug_pipeline.assets.methods import Method
from aug_pipeline.assets.statement.files import aug_statement
from aug_pipeline.feeds.models.catalogue import STATEMENT

METHOD = Method(STATEMENT, "The statement", "aug run", aug_statement)
