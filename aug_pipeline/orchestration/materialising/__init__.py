"""Steps as Dagster assets: their partitions, metadata, checks and alarms."""
