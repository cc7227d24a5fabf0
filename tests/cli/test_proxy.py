"""What `oidc-gate run` does apart from attaching tokens, against an API server that the test plays."""

import asyncio
import base64
import json
import os
import signal
import socket
import ssl
import sys
from pathlib import Path

import aiohttp
import pytest
from aiohttp import web

from tools.harness.basics import GATE
from tools.harness.forking import start
from webhook.api.names import PROBE_ANSWER
from webhook.kube.kubeconfig import Context, kubeconfig_for, read_context
from webhook.pki.certificates import for_loopback
from webhook.pki.serving import server_context


class Upstream:
    def __init__(self):
        self.seen = []
        self.more = asyncio.Event()

    async def handle(self, request):
        self.seen.append((request.raw_path, request.headers, await request.read()))
        if request.path.endswith("/deployments"):
            return web.Response(status=403, text=PROBE_ANSWER)
        if request.headers.get("Upgrade") == "websocket":
            socket = web.WebSocketResponse()
            await socket.prepare(request)
            await socket.send_str("hello")
            await socket.send_bytes((await socket.receive_bytes())[::-1])
            return socket
        if request.path.endswith("/portforward"):
            request.transport.write(
                b"HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: SPDY/3.1\r\n\r\n"
            )
            request.transport.set_protocol(Echo(request.transport))
            await self.more.wait()
        if "watch" not in request.query:
            return web.Response(text="done")
        response = web.StreamResponse()
        await response.prepare(request)
        await response.write(b"first\n")
        await self.more.wait()
        await response.write(b"second\n")
        return response


class Echo(asyncio.Protocol):
    def __init__(self, transport):
        self.data_received = transport.write


@pytest.fixture
async def upstream(issuer, tmp_path):
    """An API server. Its `job` gives the environment of a job whose kubeconfig leads there."""
    upstream, (ca, pair) = Upstream(), for_loopback()
    runner = web.ServerRunner(web.Server(upstream.handle), shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=server_context(pair)).start()
    (tmp_path / "temporary").mkdir()

    def job(**cluster):
        cluster = {
            "server": f"https://127.0.0.1:{runner.addresses[0][1]}/prefix",
            "certificate-authority-data": base64.b64encode(ca).decode(),
            **cluster,
        }
        context = Context("prod", "shop", cluster, {"token": "mine"})
        (tmp_path / "kubeconfig").write_text(json.dumps(kubeconfig_for(context)), encoding="utf-16")
        places = {"KUBECONFIG": str(tmp_path / "kubeconfig"), "TMPDIR": str(tmp_path / "temporary")}
        return {**os.environ, **places, "OIDC_GATE_TOKEN": issuer.token()}

    upstream.job = job
    yield upstream
    await runner.cleanup()
    assert list((tmp_path / "temporary").iterdir()) == []


@pytest.fixture
async def run(upstream):
    started = []

    async def run(script, **cluster):
        started.append(
            await asyncio.create_subprocess_exec(
                *(sys.executable, "-m", "webhook", "run", "--", "sh", "-c", script),
                env=upstream.job(**cluster),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.PIPE,
                start_new_session=True,
            )
        )
        return started[-1]

    yield run
    for process in started:
        assert b"Traceback" not in (await process.communicate(b"\n"))[1]


@pytest.fixture(params=["direct", "url", "socks_url"])
async def kubeconfig(upstream, request, web_proxy, tmp_path):
    """The path of the one that `run` gives its command, while that command waits."""
    proxied = {"proxy-url": getattr(web_proxy, request.param)} if request.param != "direct" else {}
    ours, theirs = socket.socketpair()
    with theirs, (tmp_path / "errors").open("w") as errors:
        command = (GATE, "run", "--", "sh", "-c", 'echo "$KUBECONFIG"; read -r _')
        process = start(command, upstream.job(**proxied), tmp_path, (theirs.fileno(), theirs.fileno(), errors.fileno()))
    said, typed = await asyncio.open_connection(sock=ours)
    yield (await said.readline()).decode().strip()
    upstream.more.set()
    typed.write(b"\n")
    await asyncio.to_thread(process.wait, 20)
    typed.close()
    assert "Traceback" not in (tmp_path / "errors").read_text()
    assert bool(web_proxy.targets) == bool(proxied)


@pytest.fixture
async def client(kubeconfig):
    assert Path(kubeconfig).stat().st_mode & 0o077 == 0
    context = read_context([kubeconfig], None)
    assert (context.name, context.namespace, "mine" in Path(kubeconfig).read_text()) == ("prod", "shop", False)
    tls = ssl.create_default_context(cadata=base64.b64decode(context.cluster["certificate-authority-data"]).decode())
    headers = {"Authorization": f"Bearer {context.user['token']}"}
    url = context.cluster["server"]
    async with aiohttp.ClientSession(url, headers=headers, connector=aiohttp.TCPConnector(ssl=tls)) as session:
        yield session, tls, int(url.rpartition(":")[2])


async def test_only_the_commands_credential_is_taken_and_the_users_own_goes_on(upstream, client):
    session, *_ = client
    assert (await session.get("/api", headers={"Authorization": "Bearer mine"})).status == 401
    for path in ("/api/v1/namespaces/shop/secrets", "/api/v1/namespaces/shop/pods/a/eviction?x=%2F"):
        await session.post(aiohttp.client.URL(path, encoded=True), data=b'{ "metadata": {} }')
        seen_path, headers, body = upstream.seen[-1]
        assert (seen_path, headers["Authorization"], body) == (f"/prefix{path}", "Bearer mine", b'{ "metadata": {} }')


async def test_a_watch_is_not_buffered(upstream, client):
    async with client[0].get("/api/v1/pods?watch=1") as response:
        assert await response.content.readline() == b"first\n"
        upstream.more.set()
        assert await response.content.read() == b"second\n"


async def test_a_websocket_passes(upstream, client):
    async with client[0].ws_connect("/api/v1/namespaces/shop/pods/a/exec") as socket:
        assert await socket.receive_str() == "hello"
        await socket.send_bytes(b"ab" * 500_000)
        assert await socket.receive_bytes() == b"ba" * 500_000
    assert upstream.seen[-1][1]["Authorization"] == "Bearer mine"


@pytest.mark.parametrize(("subresource", "upgraded"), [("portforward", True), ("refused", False)])
async def test_spdy_passes_and_a_refused_upgrade_closes_the_connection(client, subresource, upgraded):
    session, tls, port = client
    reader, writer = await asyncio.open_connection("127.0.0.1", port, ssl=tls)
    head = f"POST /api/v1/namespaces/shop/pods/a/{subresource} HTTP/1.1\r\nHost: a\r\nContent-Length: 0\r\n"
    head += f"Connection: Upgrade\r\nUpgrade: SPDY/3.1\r\nAuthorization: {session.headers['Authorization']}\r\n\r\n"
    writer.write(head.encode())
    answer = await reader.readuntil(b"\r\n\r\n")
    assert (b" 101 " in answer, b"Connection: close" in answer) == (upgraded, not upgraded)
    writer.write(b"\x80\x03\x00\x01")
    assert await reader.readexactly(4) == (b"\x80\x03\x00\x01" if upgraded else b"done")
    writer.close()


@pytest.mark.parametrize(("script", "status"), [("exit 0", 0), ("exit 7", 7), ("kill -KILL $$", 137)])
async def test_the_commands_exit_status_is_returned(run, script, status):
    assert await (await run(script)).wait() == status


@pytest.mark.parametrize("name", ["TERM", "INT", "HUP"])
async def test_a_signal_is_passed_on_and_the_command_may_finish(run, name):
    process = await run(f"trap 'exit 9' {name}; echo ready; for _ in $(seq 200); do sleep 0.1; done")
    await process.stdout.readline()
    process.send_signal(getattr(signal, f"SIG{name}"))
    assert await process.wait() == 9


@pytest.mark.parametrize(
    ("cluster", "words"),
    [
        ({"insecure-skip-tls-verify": True}, "insecure-skip-tls-verify is set"),
        ({"certificate-authority-data": base64.b64encode(for_loopback()[0]).decode()}, "certificate verify failed"),
    ],
)
async def test_certificate_checks_are_never_off(run, upstream, cluster, words):
    process = await run("echo started", **cluster)
    assert (await process.wait(), await process.stdout.read(), upstream.seen) == (2, b"", [])
    assert words in (await process.stderr.read()).decode()


def test_of_several_kubeconfig_files_the_first_wins_and_paths_start_at_their_own(tmp_path):
    paths = [tmp_path / name / "config" for name in ("first", "second")]
    for path in paths:
        path.parent.mkdir()
        context = Context(path.parent.name, "a", {"server": "https://a", "certificate-authority": "ca"}, {})
        path.write_text(json.dumps(kubeconfig_for(context)))
    assert read_context(list(map(str, paths)), None).name == "first"
    assert read_context(list(map(str, paths)), "second").cluster["certificate-authority"] == str(tmp_path / "second/ca")
