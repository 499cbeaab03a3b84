"""The Dagster side: each pipeline step as an asset, and the jobs that bring them up to date."""
