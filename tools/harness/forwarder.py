"""A TCP forwarder: in place of kube-proxy, and as a network that can fail."""

import asyncio
import itertools
import ssl
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Self


class Forwarder:
    """New connections go to the loopback ports in `backends`, in turn."""

    def __init__(self, host: str = "127.0.0.1", port: int = 0, tls: ssl.SSLContext | None = None) -> None:
        self.backends: list[int] = []
        self.silent = False  # Connections stay open, and whatever is sent is lost.
        self.rewrite: Callable[[bytes], bytes] = bytes  # Of what clients send.
        self._tls = tls
        self._turn = itertools.count()
        self._writers: set[asyncio.StreamWriter] = set()
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(asyncio.start_server(self._join, host, port))
        self.port: int = self._server.sockets[0].getsockname()[1]

    def __enter__(self) -> Self:
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._server.close)
        self.cut()
        self._loop.call_soon_threadsafe(self._loop.call_later, 0.2, self._loop.stop)

    def cut(self) -> None:
        for writer in list(self._writers):
            self._loop.call_soon_threadsafe(writer.transport.abort)

    async def _join(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError):
            if backends := list(self.backends):
                port = backends[next(self._turn) % len(backends)]
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port, ssl=self._tls)
                self._writers.add(writer)
                await asyncio.gather(self._pump(reader, far_writer, True), self._pump(far_reader, writer, False))
                self._writers.discard(writer)

    async def _pump(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter, from_client: bool) -> None:
        with closing(sink), suppress(OSError):
            while chunk := await source.read(2**16):
                if not self.silent:
                    sink.write(self.rewrite(chunk) if from_client else chunk)
                    await sink.drain()
