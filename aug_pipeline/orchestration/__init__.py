"""All the code that depends on Dagster. Each folder imports only from those after it: `automation`, `runs`,
`materialising`, `instance`. `event_log`, `launcher` and `worker_app` only re-export names that existing `dagster.yaml`
files and deployments refer to."""
