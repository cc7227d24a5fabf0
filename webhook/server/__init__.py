"""The HTTPS routes, probes, metrics and logs."""
