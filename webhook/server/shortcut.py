"""Ordinary reviews, read and answered without aiohttp, whose objects for each request cost a quarter of a write.

Only one narrow form is read here: a small POST with a Content-Length, on a connection that stays open. With the first
request in any other form, aiohttp gets the connection for good.
"""

import asyncio
import re
from collections.abc import Callable, Coroutine
from typing import Any, Protocol, cast

MAX_REQUEST = 256 * 1024

# Any header but those that change how a request is framed or answered.
_HEADERS = (
    rb"(?:(?!(?i:content-length|transfer-encoding|connection|expect|upgrade):)[A-Za-z-]{1,64}: [ -~]{0,4096}\r\n){0,16}"
)
_HEAD = re.compile(
    rb"POST (/[a-z]+)(?:\?timeout=\w+)? HTTP/1\.1\r\n%bContent-Length: ([0-9]{1,6})\r\n%b\r\n" % (_HEADERS, _HEADERS)
)
_ANSWER = b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%b"

Work = Coroutine[Any, Any, bytes]
# Takes a route and a body. None leaves the request to aiohttp.
Answerer = Callable[[str, bytes], Work | None]


class Seat(Protocol):
    """A connection's place with the listener, which keeps the limits."""

    fallback: Any  # aiohttp's protocol.

    def hold(self, size: int) -> None:
        """So many bytes of an unfinished request are in memory."""

    def use(self) -> None: ...

    def leave(self) -> None: ...


class Shortcut(asyncio.Protocol):
    def __init__(self, answerer: Answerer, seat: Seat, slow_after: float, idle_after: float) -> None:
        self.answering: asyncio.Task[bytes] | None = None
        self._answerer, self._seat, self._slow_after, self._idle_after = answerer, seat, slow_after, idle_after
        self._loop = asyncio.get_running_loop()
        self._unread = bytearray()
        self._size = 0  # Of the request that is being read, once its head is known.
        self._is_congested = False
        self._since = self._loop.time()  # Of the last answer, or of a request's first byte.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._timer = self._loop.call_later(self._slow_after, self._close_if_overdue)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._seat.leave()

    def pause_writing(self) -> None:
        self._is_congested = True

    def resume_writing(self) -> None:
        self._is_congested = False

    def data_received(self, data: bytes) -> None:
        if self._is_congested:  # It goes on asking, and reads no answers.
            self._transport.abort()
        elif self._unread or self.answering:
            self._unread += data
            self._seat.hold(len(self._unread))
            if self.answering:
                self._transport.pause_reading()
            elif len(self._unread) >= self._size:
                self._read_on()
        else:
            self._since = self._loop.time()
            self._read(data)

    def _read_on(self) -> None:
        request, self._unread = bytes(self._unread), bytearray()
        self._seat.hold(0)
        self._read(request)

    def _read(self, request: bytes) -> None:
        head = _HEAD.match(request)
        self._size = head.end() + int(head[2]) if head else 0
        if len(request) < self._size <= MAX_REQUEST:
            self._unread += request
            self._seat.hold(len(request))
        elif head and len(request) == self._size and (work := self._answerer(head[1].decode(), request[head.end() :])):
            self._seat.use()
            self.answering = self._loop.create_task(work)
            self.answering.add_done_callback(self._send)
        else:
            self._timer.cancel()
            self._transport.set_protocol(self._seat.fallback)
            self._seat.fallback.connection_made(self._transport)
            self._seat.fallback.data_received(request)

    def _send(self, answered: asyncio.Task[bytes]) -> None:
        """Not part of the task: under load all that are waiting are decided first, which is a fifth quicker."""
        try:
            body = answered.result()
        except BaseException:
            self._transport.abort()
            raise
        self.answering, self._since = None, self._loop.time()
        if not self._transport.is_closing():
            self._transport.write(_ANSWER % (len(body), body))
            if self._unread:  # The next request came before this answer.
                self._transport.resume_reading()
                self._read_on()

    def _close_if_overdue(self) -> None:
        left = self._since + (self._slow_after if self._unread else self._idle_after) - self._loop.time()
        if left > 0 or self.answering:
            self._timer = self._loop.call_later(min(max(left, 0.1), self._slow_after), self._close_if_overdue)
        else:
            self._transport.abort()
