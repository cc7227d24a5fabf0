"""Records of which Kubernetes user a token belongs to."""

import heapq
from typing import Protocol

from webhook.errors import GateError

MAX_RECORDS = 200_000


class Ledger(Protocol):
    async def owner(self, digest: str, user: str, until: int, now: float, record: bool) -> str:
        """The token's owner. If it has none that is `user`, for good if `record` is set. Raises GateError."""


class MemoryLedger:
    """For a single server with no cluster."""

    def __init__(self, capacity: int = MAX_RECORDS) -> None:
        self._capacity = capacity
        self._owners: dict[str, str] = {}
        self._ends: list[tuple[int, str]] = []

    async def owner(self, digest: str, user: str, until: int, now: float, record: bool) -> str:
        while self._ends and self._ends[0][0] < now:
            del self._owners[heapq.heappop(self._ends)[1]]
        if record and digest not in self._owners:
            if len(self._owners) >= self._capacity:  # Forgetting a live token would let it be replayed.
                raise GateError(f"{self._capacity} unexpired tokens are on record already")
            self._owners[digest] = user
            heapq.heappush(self._ends, (until, digest))
        return self._owners.get(digest, user)
