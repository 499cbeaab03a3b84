"""Keys, staleness, batches and publishing. It knows no method: `assets` tells it what to make."""
