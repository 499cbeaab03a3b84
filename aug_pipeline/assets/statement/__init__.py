"""The statement's steps: `meters`, `consumption`, `reconciliation`, `reconciled_totals`, `snapshots`, `components`,
`table`, `data_quality` and `files`."""

from aug_pipeline.assets.methods import Method
from aug_pipeline.assets.statement.files import aug_statement
from aug_pipeline.feeds.models.catalogue import STATEMENT

METHOD = Method(STATEMENT, "The statement", "aug run", aug_statement)
STEPS = METHOD.steps
