"""The server as a process: HTTP, TLS, logs, signals and hostile connections."""

import json
import signal
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from http.client import HTTPSConnection

import pytest

from tests.objects import WORKFLOW, policy
from tests.provider import Provider, new_key
from tools.harness.basics import eventually, get, metric
from tools.harness.forking import ForkedLocalServer
from webhook.demo.apiserver import admit, deployment, review
from webhook.demo.issuer import github_claims
from webhook.demo.server import LocalServer
from webhook.pki.certificates import for_loopback
from webhook.server.connections import MAX_BODY, MAX_CONNECTIONS


@pytest.fixture
def server(issuer, tmp_path):
    with ForkedLocalServer(tmp_path, [issuer.resource("github"), policy()]) as server:
        yield server
    assert "eyJ" not in server.log.read_text()


def connect(server):
    return HTTPSConnection("127.0.0.1", server.port, context=server.tls, timeout=20)


def send(connection, body, route="/validate", method="POST"):
    connection.request(method, route, body)
    response = connection.getresponse()
    return response, response.read().decode()


def lines(server):
    return [json.loads(line) for line in server.log.read_text().splitlines()]


def test_bad_requests_get_their_http_error_and_the_server_goes_on(server, issuer):
    token = issuer.token()
    good = review(deployment())
    for status, body, *where in [
        (400, b""),
        (400, b"\xff\xfe"),
        (400, b"[]"),
        (400, b'{"request":{"options":' + b"[" * 100_000),
        (400, json.dumps({**good, "apiVersion": "admission.k8s.io/v1beta1"})),
        (400, json.dumps({**good, "kind": token})),
        (400, json.dumps(review(deployment(), object=None))),
        (413, b" " * (MAX_BODY + 1)),
        (413, iter([b" " * 2**20] * 9)),
        (404, b"{}", "/"),
        (405, None, "/mutate", "GET"),
    ]:
        with closing(connect(server)) as connection:
            response, text = send(connection, body, *where)
        assert (response.status, "eyJ" in text) == (status, False)
    with server.tls.wrap_socket(
        socket.create_connection(("127.0.0.1", server.port)), server_hostname="localhost"
    ) as raw:
        raw.sendall(f"POST /mutate HTTP/1.1\r\nbad header {token}\r\n\r\n".encode())
        assert b" 400 " in raw.recv(100)
    with closing(connect(server)) as connection:
        assert send(connection, json.dumps(good).ljust(MAX_BODY))[0].status == 200
    assert admit(server.post, deployment(token=token)).allowed
    assert metric(server.metrics_port, "bad_requests_total") == 11


@pytest.mark.parametrize("route", ["/mutate", "/validate", "/strip"])
@pytest.mark.parametrize("rest", [b"[" * 100_000, b'"' + b"a" * MAX_BODY * 5], ids=["deep", "large"])
def test_a_review_that_cannot_be_read_is_denied_by_its_uid(server, route, rest):
    with closing(connect(server)) as connection:
        _, text = send(connection, b'{"kind":"AdmissionReview","request":{"uid":"a-1","options":' + rest, route)
    response = json.loads(text)["response"]
    assert (response["uid"], response["allowed"], response["status"]["code"]) == ("a-1", False, 403)


def test_each_decision_is_one_json_line(server, issuer):
    admit(server.post, deployment(token=issuer.token()))
    admit(server.post, deployment(), user='mallory"\n{"level":"error"}')
    allowed, denied = (line for line in lines(server) if line["message"] == "decision")
    expected = {"result": "allowed", "user": "ci", "resource": "deployments.apps", "namespace": "shop", "name": "web"}
    assert expected.items() <= allowed.items()
    assert (allowed["policy"], allowed["identity"]["workflowRef"]) == ("DeployPolicy shop/shop", WORKFLOW)
    assert (denied["code"], denied["user"]) == ("TokenMissing", 'mallory"\n{"level":"error"}')


def test_a_certificate_is_reloaded_and_half_of_one_is_not(server, tmp_path):
    def served():
        return ssl.get_server_certificate(("127.0.0.1", server.port)).encode()

    first, (_, second) = served(), for_loopback()
    (tmp_path / "tls-cert").write_bytes(second.certificate)
    eventually(lambda: "keeping the current certificate" in server.log.read_text())
    assert served() == first
    (tmp_path / "tls-key").write_bytes(second.key)
    eventually(lambda: served() == second.certificate)


def test_on_sigterm_it_is_not_ready_keeps_answering_and_closes_each_connection(server):
    body, connection = json.dumps(review(deployment())), connect(server)
    assert send(connection, body)[0].getheader("Connection") is None
    server.process.send_signal(signal.SIGTERM)
    eventually(lambda: "stopping" in server.log.read_text())
    with pytest.raises(OSError, match="503"):
        get(server.metrics_port, "/readyz")
    for each in (connection, connect(server)):
        response, _ = send(each, body)
        assert (response.status, response.getheader("Connection")) == (200, "close")
    assert server.process.wait(20) == 0


def test_idle_and_slow_connections_do_not_starve_the_api_servers(server, issuer):
    body, kept = json.dumps(review(deployment())), connect(server)
    send(kept, body)
    with ExitStack() as crowd:
        for number in range(MAX_CONNECTIONS + 200):
            idle = crowd.enter_context(socket.create_connection(("127.0.0.1", server.port)))
            if number % 10 == 0:  # These finish the handshake and never their body.
                slow = crowd.enter_context(server.tls.wrap_socket(idle, server_hostname="localhost"))
                with suppress(OSError):
                    slow.sendall(
                        b"POST /mutate HTTP/1.1\r\nHost: a\r\nContent-Length: 8000000\r\n\r\n" + b" " * 3_000_000
                    )
        assert admit(server.post, deployment(token=issuer.token())).allowed
        assert send(kept, body)[0].status == 200
        assert metric(server.metrics_port, "process_open_fds") < MAX_CONNECTIONS + 40
        assert metric(server.metrics_port, "bad_requests_total") > 50  # Most of the slow ones were dropped.


def test_a_hanging_issuer_holds_up_no_other_and_a_flood_of_unknown_keys_costs_one_fetch(own_issuer, tmp_path):
    with Provider() as hanging:
        hanging.awake.clear()
        objects = [own_issuer.resource("github"), hanging.resource("hanging"), policy()]
        with LocalServer(tmp_path, objects) as server, ThreadPoolExecutor() as pool:
            waiting = pool.submit(admit, server.post, deployment(token=hanging.token()))
            assert admit(server.post, deployment(token=own_issuer.token())).allowed
            assert not waiting.done()

            stranger = new_key()
            for number in range(30):
                token = own_issuer.sign(github_claims(), key=stranger, kid=f"unknown-{number}")
                assert admit(server.post, deployment(token=token)).message.startswith("SignatureInvalid")
            assert own_issuer.fetches() == 2
            assert waiting.result().message.startswith("IssuerUnavailable: OIDCIssuer hanging has no key")
