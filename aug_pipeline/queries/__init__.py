"""Questions put to a store, which change nothing that is published."""
