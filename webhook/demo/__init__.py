"""Stand-ins for a CI provider and an API server, for the demo, the tests and the benchmark."""
