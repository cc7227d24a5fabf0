"""Faults, under a steady stream of writes."""

import base64
import re
import signal
import ssl
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
from cryptography import x509

from tests.e2e.conftest import Space
from tests.objects import RULE
from tests.provider import Provider, new_key
from tools.harness.basics import eventually, free_port, get, metric
from tools.harness.forwarder import Forwarder
from tools.harness.gate import QUICK, Gate
from webhook.demo.apiserver import admit, deployment
from webhook.demo.issuer import github_claims
from webhook.demo.server import post_review
from webhook.pki.certificates import issue, new_ca
from webhook.timings import USUAL

SECRET = "/api/v1/namespaces/oidc-gate/secrets/oidc-gate"
CONFIGURATIONS = [
    f"/apis/admissionregistration.k8s.io/v1/{kind}webhookconfigurations/oidc-gate"
    for kind in ("mutating", "validating")
]
SHORT = replace(QUICK, key_cooldown=1, key_wait=2, ca_settling=2, secret_every=0.3)
SHORT_WATCHES = replace(SHORT, watch=2, watch_grace=3)  # Only where they are waited for: a busy machine trips them.


@pytest.fixture(scope="module")
def installed(own_cluster):
    with Provider() as provider, Gate(own_cluster) as gate:
        gate.install()
        own_cluster.apply(provider.resource("github"))
        gate.start()
        yield Space(gate, provider).protect()


@pytest.fixture
def shop(installed):
    """With no replica running."""
    installed.gate.stop()
    installed.gate.timings = SHORT
    return installed


@contextmanager
def steady_writes(shop, may_fail=False, reconnect=False):
    """Good and bad writes from two clients. Gives the list of those that got no answer from the gate.

    With `reconnect`, the API server must dial again between rounds, and so meets every replica and certificate.
    """
    stop, answers, failures = threading.Event(), Counter(), []

    def between_rounds():
        if reconnect:
            shop.gate.service.cut()
        time.sleep(0.15)

    together = threading.Barrier(2, between_rounds)

    def write():
        for _ in range(5000):
            with suppress(threading.BrokenBarrierError):
                together.wait()
            if stop.is_set():
                return
            stranger = shop.issuer.token(repository="stranger/shop")
            for token, wanted in ((shop.issuer.token(), ""), (stranger, "NoRuleMatched"), (None, "TokenMissing")):
                try:
                    code = shop.attempt(token)
                except ConnectionError as error:
                    code = f"HTTP: {error}"
                if code.startswith(("HTTP", "InternalError")):
                    failures.append(code)
                else:
                    answers[wanted, code] += 1

    threads = [threading.Thread(target=write) for _ in range(2)]
    for thread in threads:
        thread.start()
    try:
        eventually(lambda: answers.total() > 10)
        yield failures
        so_far = answers.total()
        eventually(lambda: answers.total() > so_far + 30)
    finally:
        stop.set()
        together.abort()
        for thread in threads:
            thread.join()
    assert set(answers) == {(code, code) for code in ("", "NoRuleMatched", "TokenMissing")}, answers
    assert may_fail or failures == []


def secret(shop):
    return {key: base64.b64decode(value) for key, value in shop.cluster.get(SECRET)["data"].items()}


def bundles(shop):
    entries = [entry for path in CONFIGURATIONS for entry in shop.cluster.get(path)["webhooks"]]
    return {base64.b64decode(entry["clientConfig"].get("caBundle", "")) for entry in entries}


def served(shop):
    return {ssl.get_server_certificate(("127.0.0.1", replica.port)).encode() for replica in shop.gate.replicas}


def test_three_replicas_that_start_at_once_agree_on_one_ca_and_one_key(shop):
    shop.cluster.call("DELETE", SECRET)
    replicas = shop.gate.start(3)
    with steady_writes(shop, reconnect=True):
        eventually(lambda: all(metric(each.metrics_port, "decisions_total") > 3 for each in replicas))
    data = secret(shop)
    assert (served(shop), bundles(shop)) == ({data["tls.crt"]}, {data["ca.crt"]})
    assert data["ca.crt"].count(b"BEGIN") == 1
    assert sum("to the Secret" in replica.log.read_text() for replica in replicas) == 1


def test_a_receipt_from_one_replica_holds_at_every_other(shop):
    replicas = shop.gate.start(3)
    tls = ssl.create_default_context(cadata=secret(shop)["ca.crt"].decode())
    tls.check_hostname = False

    def post(first, second, route, review):
        return post_review((first if route == "/mutate" else second).port, tls, route, review)

    for first in replicas:
        for second in replicas:
            assert admit(
                partial(post, first, second), deployment(token=shop.issuer.token(), namespace=shop.name)
            ).allowed


def test_a_certificate_and_then_its_ca_are_renewed_in_time(shop):
    shop.gate.start(2)
    first, now = served(shop), datetime.now(UTC)
    ca = new_ca(now - timedelta(seconds=8), timedelta(seconds=30))  # Due in 12 s, over in 22.
    leaf = issue(ca, ["oidc-gate.oidc-gate.svc"], now, timedelta(seconds=12))
    short = {"ca.crt": ca.certificate, "ca.key": ca.key, "tls.crt": leaf.certificate, "tls.key": leaf.key}
    shop.cluster.call("PATCH", SECRET, {"data": {k: base64.b64encode(v).decode() for k, v in short.items()}})
    eventually(lambda: not first & served(shop) and all(ca.certificate in each for each in bundles(shop)))
    shop.gate.service.cut()
    eventually(shop.gate.answers)
    with steady_writes(shop, reconnect=True):
        eventually(lambda: leaf.certificate not in served(shop))
        eventually(
            lambda: bundles(shop) == {secret(shop)["ca.crt"]} and ca.certificate not in secret(shop)["ca.crt"], 90
        )
    assert served(shop) == {secret(shop)["tls.crt"]}
    ends = x509.load_pem_x509_certificate(secret(shop)["tls.crt"]).not_valid_after_utc
    assert ends > now + timedelta(days=80)
    assert shop.gate.metric("certificate_expiry_timestamp_seconds") == 2 * ends.timestamp()


def test_deleting_the_secret_replaces_every_key(shop):
    shop.gate.start(2)
    before = secret(shop)
    with steady_writes(shop, reconnect=True):
        shop.cluster.call("DELETE", SECRET)
        eventually(lambda: before["tls.crt"] not in served(shop))
    assert all(value != before[key] for key, value in secret(shop).items())


def test_a_blanked_cabundle_is_repaired_and_nothing_else_is_touched(shop):
    shop.gate.start(2)
    with steady_writes(shop, may_fail=True) as failures:
        for path in CONFIGURATIONS:
            shop.cluster.call("PATCH", path, [{"op": "add", "path": "/webhooks/0/timeoutSeconds", "value": 9}])
            before = shop.cluster.get(path)["webhooks"]
            assert (
                shop.cluster.call("PATCH", path, [{"op": "remove", "path": "/webhooks/0/clientConfig/caBundle"}])[0]
                == 200
            )
            eventually(lambda path=path, before=before: shop.cluster.get(path)["webhooks"] == before)
    # The API server acts on the blank at once, so a write can fail in the moment before the repair.
    assert all("certificate signed by unknown authority" in failure for failure in failures)


def test_replicas_are_replaced_one_by_one(shop):
    shop.gate.start(2)
    with steady_writes(shop):
        for old in list(shop.gate.replicas):
            shop.gate.start()
            old.process.send_signal(signal.SIGTERM)
            with pytest.raises(OSError, match="503"):
                eventually(lambda old=old: not get(old.metrics_port, "/readyz"), 2)
            shop.gate.service.backends.remove(old.port)  # The endpoints follow readiness, late.
            assert old.process.wait(20) == 0
            shop.gate.stop(old)


def test_the_issuer_rotates_its_keys_and_then_fails_in_every_way(shop):
    issuer = shop.issuer
    shop.gate.start(2)
    with steady_writes(shop, reconnect=True):
        issuer.keys.append(new_key())
        fetched = issuer.fetches()
        eventually(lambda: issuer.fetches() >= fetched + 2)
        unknown = issuer.sign(github_claims(), key=new_key())

        def meet_the_fault():
            """A token with an unknown key makes a replica fetch, once the cooldown is over."""
            errors = shop.gate.metric("key_fetches_total", result="error")
            eventually(lambda: shop.attempt(unknown) and shop.gate.metric("key_fetches_total", result="error") > errors)

        for reply in ((500, {}, b"{}"), (200, {}, b"<html>")):
            issuer.replies["*"] = reply
            meet_the_fault()
        issuer.replies.clear()
        issuer.awake.clear()
        meet_the_fault()
        issuer.awake.set()
        with issuer.down():
            meet_the_fault()
            eventually(lambda: shop.attempt(unknown) == "IssuerUnavailable")


@pytest.fixture
def tap(shop, tmp_path):
    """One replica, which reaches the API server through a forwarder and reads its token from a file."""
    shop.gate.timings = SHORT_WATCHES
    with Forwarder(tls=shop.cluster.tls) as tap:
        tap.backends = [shop.cluster.port]
        tap.token_file = tmp_path / "token"
        shop.cluster.kubectl("create", "secret", "generic", "binding", namespace="oidc-gate")
        tap.token_file.write_text(
            shop.gate.token(boundObjectRef={"apiVersion": "v1", "kind": "Secret", "name": "binding"})
        )
        tap.kubeconfig = shop.cluster.kubeconfig(
            "tap", server=f"http://127.0.0.1:{tap.port}", tokenFile=str(tap.token_file)
        )
        yield tap
        shop.gate.stop()
        shop.cluster.call("DELETE", "/api/v1/namespaces/oidc-gate/secrets/binding")


@contextmanager
def catching_up(shop):
    """Gives a function that changes one policy and deletes another. On leaving, both must take effect."""
    changing, leaving = (Space(shop.gate, shop.issuer).protect() for _ in range(2))

    watch = shop.gate.timings.watch

    def staleness():
        return shop.gate.metric("watch_staleness_seconds", resource="deploypolicies")

    def change():
        rules = {"spec": {"allow": [{**RULE, "refs": ["refs/tags/*"]}]}}
        path = "/apis/oidcgate.dev/v1/namespaces/{}/deploypolicies/shop"
        assert shop.cluster.call("PATCH", path.format(changing.name), rules)[0] == 200
        assert shop.cluster.call("DELETE", path.format(leaving.name))[0] == 200

    yield change, lambda: eventually(lambda: staleness() > watch + 2)
    eventually(lambda: changing.attempt(shop.issuer.token()) == "NoRuleMatched")
    eventually(lambda: leaving.attempt(shop.issuer.token()) == "NoPolicy")
    eventually(lambda: staleness() < watch + 1)


def test_a_replica_is_not_ready_until_it_has_listed_everything(shop, tap):
    port = free_port()
    tap.rewrite = lambda data: data.replace(b"/clusterdeploypolicies?", b"/missing?")
    (replica,) = shop.gate.launch(kubeconfig=tap.kubeconfig, flags=[f"--metrics-port={port}"])
    eventually(lambda: replica.log.read_text().count("cannot watch clusterdeploypolicies") > 1)
    assert get(port, "/healthz") == "ok\n"
    with pytest.raises(OSError, match="503"):
        get(port, "/readyz")
    tap.rewrite = bytes
    eventually(lambda: get(port, "/readyz"))


def test_policies_catch_up_after_a_watch_goes_silent(shop, tap):
    shop.gate.timings = USUAL  # So that one fault is waited out with the timings of production.
    shop.gate.start(kubeconfig=tap.kubeconfig)
    with steady_writes(shop, may_fail=True), catching_up(shop) as (change, wait_until_stale):
        tap.silent = True
        change()
        wait_until_stale()
        tap.silent = False


def test_policies_catch_up_after_410_gone(shop, tap):
    (replica,) = shop.gate.start(kubeconfig=tap.kubeconfig)
    with steady_writes(shop), catching_up(shop) as (change, _):
        # Asked for so old a version, the API server itself answers 410, and every change is missed.
        tap.rewrite = lambda data: re.sub(rb"(deploypolicies\?watch.*resourceVersion=)\d+", rb"\g<1>1", data)
        eventually(
            lambda: "watch deploypolicies: the API server ended the watch with status 410" in replica.log.read_text()
        )
        change()


def test_policies_catch_up_after_the_service_account_token_is_replaced(shop, tap):
    (replica,) = shop.gate.start(kubeconfig=tap.kubeconfig)
    with steady_writes(shop, may_fail=True), catching_up(shop) as (change, wait_until_stale):
        shop.cluster.kubectl("delete", "secret", "binding", namespace="oidc-gate")
        eventually(lambda: "watch deploypolicies: the API server answered HTTP 401" in replica.log.read_text())
        change()
        wait_until_stale()
        tap.token_file.write_text(shop.gate.token() + "\n")


def test_policies_catch_up_after_the_api_server_restarts(shop):
    shop.gate.timings = SHORT_WATCHES
    (replica,) = shop.gate.start()
    with steady_writes(shop, may_fail=True), catching_up(shop) as (change, wait_until_stale):
        shop.cluster.kill("kube-apiserver")
        wait_until_stale()
        assert get(replica.metrics_port, "/readyz") == "ok\n"
        shop.cluster.start_api_server()
        change()
