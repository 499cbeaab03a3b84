"""The asset graph: a file or folder for each group in the web UI. Each `@step` function is a Dagster asset.

The statement flows through `feeds`, `preparation`, `consumption`, `reconciliation`, `assurance`, `snapshots`,
`components` and `statement`. `ldzs` has their partitions, and `methods` names the other methods' modules.
"""
