"""The limit: an aiohttp handler that reads the body and does nothing. Arguments: port, certificate, key."""

import asyncio
import sys
from pathlib import Path

import uvloop
from aiohttp import web

from webhook.pki.certificates import KeyPair
from webhook.pki.serving import server_context


async def handle(request: web.BaseRequest) -> web.Response:
    await request.read()
    return web.Response(body=b'{"response":{"allowed":true}}', content_type="application/json")


async def main(port: str, certificate: str, key: str) -> None:
    tls = server_context(KeyPair(Path(certificate).read_bytes(), Path(key).read_bytes()))
    server = await asyncio.get_running_loop().create_server(
        web.Server(handle, access_log=None), "127.0.0.1", int(port), ssl=tls
    )
    await server.serve_forever()


uvloop.run(main(*sys.argv[1:]))
