"""The statement's steps: `meters`, `consumption`, `snapshots`, `components`, `table`, `data_quality`, `files`."""

from aug_pipeline.assets.methods import Method
from aug_pipeline.assets.statement.files import aug_statement
from aug_pipeline.feeds.models.catalogue import STATEMENT

METHOD = Method(STATEMENT, aug_statement)
STEPS = METHOD.steps
