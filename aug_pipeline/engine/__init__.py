"""Cache keys, staleness, batching and publishing. It knows no method and no axis: `assets` declares those.
Read `step`, then `pipeline`, then `context`."""
