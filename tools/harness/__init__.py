"""A real control plane on loopback with the gate installed, for the end-to-end tests and the benchmark."""
