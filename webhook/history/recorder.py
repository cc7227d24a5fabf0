"""Runs the history's parts for as long as this replica leads."""

import asyncio
import logging
import time
from collections.abc import Callable

from webhook.api.record import Record, Span
from webhook.audit.workloads import KINDS
from webhook.controllers.leader import Leadership
from webhook.controllers.leases import Leases
from webhook.controllers.mirror import Mirror
from webhook.history.follower import SLOWEST_RETRY, Follower, Shared
from webhook.history.index import Book, Index
from webhook.history.positions import Positions
from webhook.history.retention import Retention
from webhook.history.settings import Counts, HistorySettings
from webhook.history.sink import Outbox, Sender, Sink
from webhook.history.store import Store
from webhook.history.writer import Writer
from webhook.kube.api import Api
from webhook.kube.discovery import ServedKind, served
from webhook.kube.loops import repeat
from webhook.receipts.notary import Notary
from webhook.timings import Timings
from webhook.writes.evidence import whole_second

log = logging.getLogger(__name__)

STEP = 0.5


class Recorder:
    def __init__(
        self,
        api: Api,
        mirror: Mirror,
        notary: Notary,
        leadership: Leadership,
        namespace: str,
        name: str,
        settings: HistorySettings,
        log_record: Callable[[Record], None],
        timings: Timings,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.counts = Counts()
        self._api, self._mirror, self._notary, self._leadership = api, mirror, notary, leadership
        self._settings, self._log_record, self._timings, self._clock = settings, log_record, timings, clock
        self._leases, self._lease = Leases(api, namespace), f"{name}-history"
        self._sink = Sink(api, settings.sink, namespace, name, settings.sink_secret) if settings.sink else None

    async def run(self) -> None:
        """It begins as soon as it leads, since at the first start nothing before that can be read again."""
        await repeat("keep the history", self._lead, STEP, self._leadership.won, SLOWEST_RETRY, self.counts.fail)

    async def _lead(self) -> None:
        """Nothing is kept from one term to the next, since another replica may have led in between."""
        if not self._leadership.held:
            return
        term = asyncio.create_task(self._record())
        try:
            while self._leadership.held and not term.done():
                await asyncio.wait([term], timeout=STEP)
        finally:
            self.counts.sink_lag = float
            term.cancel()
            await asyncio.wait([term])
        if not term.cancelled():
            term.result()

    async def _record(self) -> None:
        counts, clock, store, index = self.counts, self._clock, Store(self._api), Index()
        outbox = Outbox() if self._sink else None
        writer = Writer(store, index, outbox, counts, self._log_record)
        positions = Positions(self._leases, self._lease)
        await positions.load()
        async for stored in store.all(None, lambda: log.warning("a DeployRecord cannot be read, and is left alone")):
            writer.take_in(stored)

        scope = _Scope(self._api, self._mirror, index, clock)
        shared = Shared(
            self._api, self._notary, index, writer, counts, self._timings, scope.is_gated, scope.extra, clock
        )
        followers: dict[ServedKind, tuple[Follower, asyncio.Task[None]]] = {}

        async def follow() -> None:
            kinds, newly_gated = await scope.kinds(), await scope.newly_gated()
            for kind in followers.keys() - kinds:
                followers.pop(kind)[1].cancel()
            for follower, _ in followers.values():
                for namespace in newly_gated:
                    follower.sweep_soon(namespace)
            for kind in kinds - followers.keys():
                poll = self._settings.pods_every if kind.resource == "pods" else 0
                follower = Follower(kind, shared, positions.of(kind.resource), poll)
                followers[kind] = follower, tasks.create_task(follower.run())
            await positions.save({each.kind.resource: each.position for each, _ in followers.values() if each.position})

        async with asyncio.TaskGroup() as tasks:
            retention = Retention(store, index, outbox, self._settings, counts, clock)
            tasks.create_task(
                repeat("follow workloads for the history", follow, STEP, None, SLOWEST_RETRY, counts.fail)
            )
            tasks.create_task(repeat("remove old records", retention.step, 2 * STEP))
            if self._sink and outbox:
                counts.sink_lag = lambda: outbox.lag(clock())
                send = Sender(self._sink, outbox, store, index, counts, clock).step
                tasks.create_task(repeat("send records", send, SLOWEST_RETRY, outbox.filled, SLOWEST_RETRY))


class _Scope:
    """The gated namespaces and kinds, as they change."""

    def __init__(self, api: Api, mirror: Mirror, index: Index, clock: Callable[[], float]) -> None:
        self._api, self._mirror, self._index, self._clock = api, mirror, index, clock
        self._extra: list[ServedKind] = []
        self._named: list[str] = []
        self._next_discovery = 0.0
        self._revision = -1
        self._gated: set[str] = set()
        self._opened: dict[str, float] = {}

    def is_gated(self, namespace: str) -> bool:
        """A follower passes over a workload on a no. So a no is noted, since the label may be back in a moment."""
        labels = self._mirror.catalog.namespaces.get(namespace)
        is_gated = labels is not None and self._mirror.coverage.gates(labels)
        if not is_gated and namespace in self._gated:
            self._gated.remove(namespace)
            self._opened[namespace] = self._clock()
        return is_gated

    def extra(self) -> list[ServedKind]:
        return self._extra

    async def kinds(self) -> set[ServedKind]:
        """A custom kind may be installed, removed or given a new version at any time."""
        named = self._mirror.coverage.extra
        if named != self._named or time.monotonic() >= self._next_discovery:
            self._extra, self._named = await served(self._api, named), named
            self._next_discovery = time.monotonic() + (60 if len(self._extra) == len(named) else 5)
        return {*KINDS, *self._extra}

    async def newly_gated(self) -> set[str]:
        if self._revision == self._mirror.revision:
            return set()
        self._revision, namespaces, gated = self._mirror.revision, self._mirror.catalog.namespaces, set()
        for count, namespace in enumerate(list(namespaces)):
            if count % 100 == 0:
                await asyncio.sleep(0)
            if self.is_gated(namespace):
                gated.add(namespace)
        new, books, now = gated - self._gated, self._index.books, self._clock()
        for namespace in books.keys() - namespaces.keys():  # Its records have ended with it.
            del books[namespace]
        for namespace in new & self._opened.keys() & books.keys():
            books[namespace].was_unwatched(Span(whole_second(self._opened[namespace]), whole_second(now)))
        self._opened = {each: self._opened.get(each) or _last_known_gated(books[each]) for each in books.keys() - gated}
        self._gated = gated
        return new


def _last_known_gated(book: Book) -> float:
    """Of a namespace that was opened before this term. Only in a gated one does a workload get its first record."""
    oldest = (trail.steps[0] for trail in book.trails.values())
    return max((step.began for step in oldest if step.sequence == 1), default=book.completeness.since.timestamp())
