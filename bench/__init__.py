"""The benchmark: `python -m bench [PART...]`. docs/performance.md has the method and the figures."""
