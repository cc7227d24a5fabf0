"""Patterns, rules and policies. Nothing here does I/O."""
