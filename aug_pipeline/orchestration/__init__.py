"""All that knows Dagster. Each folder imports only from those after it: `automation`, `runs`, `assets`, `instance`.

`event_log`, `launcher` and `worker_app` only keep the names that existing homes and deployments use.
"""
