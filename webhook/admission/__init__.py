"""The two steps of a write: authenticate, then authorize."""
