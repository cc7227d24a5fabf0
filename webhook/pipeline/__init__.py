"""Getting a token in CI and attaching it to writes."""
