"""oidc-gate run"""

import asyncio
from argparse import Namespace
from contextlib import AsyncExitStack

import aiohttp

from webhook.cluster.api import unreachable
from webhook.cluster.connection import Connection
from webhook.errors import GateError
from webhook.pipeline.attach import Attacher
from webhook.pipeline.child import run_child
from webhook.pipeline.proxy import Proxy
from webhook.pipeline.sources import TokenSource
from webhook.pipeline.upstream import Upstream


def main(options: Namespace) -> int:
    command = options.arguments[1:] if options.arguments[:1] == ["--"] else options.arguments
    if not command:
        raise GateError("no command is given, as in `oidc-gate run -- kubectl apply -f app.yaml`")
    tokens = TokenSource(options.token_file, options.audience)
    tokens.current()
    return asyncio.run(_run(command, tokens, options))


async def _run(command: list[str], tokens: TokenSource, options: Namespace) -> int:
    async with AsyncExitStack() as exits:
        connection = Connection(options.kubeconfig, options.context)
        exits.push_async_callback(connection.close)
        await connection.load()
        upstream = Upstream(connection)
        exits.push_async_callback(upstream.close)
        attacher = Attacher(upstream, tokens, options.resource)
        try:
            await asyncio.wait_for(attacher.require_gate(connection.context.namespace), 30)
        except (aiohttp.ClientError, TimeoutError) as error:
            raise GateError(f"the API server cannot be reached: {unreachable(error)}") from None
        context = await exits.enter_async_context(Proxy(upstream, attacher).serving())
        return await run_child(command, context)
