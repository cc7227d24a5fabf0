"""exec, attach and port-forward: WebSocket and SPDY connections, passed on byte for byte."""

import asyncio
import base64
from contextlib import closing, suppress

from aiohttp import web
from yarl import URL

from webhook.cluster.connection import Connection

_END_OF_HEAD = b"\r\n\r\n"


async def tunnel(request: web.BaseRequest, connection: Connection) -> None:
    """Takes the client's connection away from aiohttp, which upgrades only to WebSocket."""
    url = URL(connection.host)
    headers = [
        (name, value) for name, value in request.headers.items() if name.lower() not in ("host", "authorization")
    ]
    headers += [("Host", url.host_port_subcomponent or ""), *(await connection.load()).items()]
    server_reader, server_writer = await _connect(url, connection)
    with closing(server_writer):
        line = f"{request.method} {url.raw_path.rstrip('/')}{request.raw_path} HTTP/1.1"
        server_writer.write(_head(line, headers) + await request.read())
        answer = await server_reader.readuntil(_END_OF_HEAD)
        if (transport := request.transport) is None:
            return
        client_reader = asyncio.StreamReader()
        protocol = asyncio.StreamReaderProtocol(client_reader)
        transport.set_protocol(protocol)
        protocol.connection_made(transport)
        client_writer = asyncio.StreamWriter(transport, protocol, client_reader, asyncio.get_running_loop())
        # After a refusal the connection is still HTTP, and a next request on it would bypass the proxy's checks.
        upgraded = answer.split()[1] == b"101"
        client_writer.write(answer if upgraded else answer[:-2] + b"Connection: close" + _END_OF_HEAD)
        pumps = [
            asyncio.create_task(_pump(server_reader, client_writer)),
            asyncio.create_task(_pump(client_reader, server_writer if upgraded else None)),
        ]
        try:
            await asyncio.wait(pumps, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for pump in pumps:
                pump.cancel()
            client_writer.close()
            request.protocol.connection_lost(None)


async def _connect(url: URL, connection: Connection) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    first = URL(connection.proxy) if connection.proxy else url
    reader, writer = await asyncio.open_connection(
        first.host, first.port, ssl=first is not url and first.scheme == "https"
    )
    if first is not url:
        target = f"{url.host_subcomponent}:{url.port}"
        login = base64.b64encode(f"{first.user}:{first.password or ''}".encode()).decode()
        headers = [("Host", target), *([("Proxy-Authorization", f"Basic {login}")] if first.user else [])]
        writer.write(_head(f"CONNECT {target} HTTP/1.1", headers))
        if (await reader.readuntil(_END_OF_HEAD)).split()[1] != b"200":
            writer.close()
            raise ConnectionError("the proxy refused the connection")
    if url.scheme == "https":
        await writer.start_tls(connection.rest.ssl_context, server_hostname=connection.server_name or url.host)
    return reader, writer


def _head(line: str, headers: list[tuple[str, str]]) -> bytes:
    return "\r\n".join([line, *(f"{name}: {value}" for name, value in headers)]).encode() + _END_OF_HEAD


async def _pump(source: asyncio.StreamReader, sink: asyncio.StreamWriter | None) -> None:
    with suppress(OSError):
        while chunk := await source.read(2**16):
            if sink:
                sink.write(chunk)
                await sink.drain()
