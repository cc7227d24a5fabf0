"""Which writes get the token under `oidc-gate run`, and where it never goes."""

import json
import time

from tests.e2e.conftest import Space
from tests.e2e.run.job import gate_away
from tests.objects import changed, receipt_of, workload
from tools.harness.basics import GATE, eventually
from webhook.api.names import RECEIPT
from webhook.files.values import dump


def writes(job, resource):
    """The pipeline's, each as its status and whether it was a dry run."""
    events = [json.loads(line) for line in job.audit_log().split("\n")[:-1]]
    return [
        (event["responseStatus"]["code"], "dryRun" in event["requestURI"])
        for event in events
        if (event["user"].get("username"), event["verb"]) == ("ci", "create")
        and event["objectRef"]["resource"] == resource
    ]


def test_output_that_is_redirected_or_left_unfinished_gets_no_token(shop, job, monkeypatch):
    monkeypatch.setattr(shop.issuer, "lifetime", 0)  # So that each write asks for a new one.
    script = "printf 'deploying... ' >&2; kubectl create deploy web --image=shop:1 > /dev/null; echo done >&2"
    redirected = ("sh", "-c", '"$@" > out.txt 2>&1', "sh", GATE)
    assert job("sh", "-ec", script, gate=redirected) == ""
    assert (job.folder / "out.txt").read_text() == "deploying... done\n"
    assert len(job.tokens) == 2


def test_an_error_that_quotes_the_object_puts_no_token_into_the_audit_log(shop, job):
    first, second = workload("Deployment", "first"), workload("Deployment", "second")
    job("kubectl", "apply", "-f", "-", stdin=dump([first, second]))
    items = [changed(first, "spec minReadySeconds", 1), changed(second, "spec minReadySecs", 1)]
    failed = job("kubectl", "apply", "-f", "-", stdin=dump(items), status=1)
    assert 'unknown field "spec.minReadySecs"' in failed
    assert shop.get("deployment", "first")["spec"]["minReadySeconds"] == 1
    patches = {
        "merge": {"spec": {"paused": 1}},
        "strategic": {"spec": {"paused": "no"}},
        "json": [{"op": "add", "path": "/spec/paused", "value": 1}],
    }
    script = "kubectl label deploy/first a=b"
    script += "".join(f"; kubectl patch deploy/first --type={k} -p '{json.dumps(v)}'" for k, v in patches.items())
    assert job("sh", "-c", script, status=1).count("is invalid: patch: ") == 3
    quoting = [line for line in job.audit_log().splitlines() if '"code":422' in line and "oidcgate.dev/token" in line]
    assert len(quoting) >= 4  # And the job's own search finds no token in them.


def test_a_kind_that_the_chart_adds_needs_no_flag_even_if_it_is_added_during_the_job(shop, job):
    script = """
        kubectl create configmap before
        for _ in $(seq 900); do test -e gated && break; sleep 0.1; done
        kubectl create configmap a --from-literal=a=1
        kubectl patch configmap a --type=json -p '[{"op": "replace", "path": "/data/a", "value": "2"}]'
        kubectl create secret generic a --from-literal=a=1
    """
    running = job.start("sh", "-ec", script)
    eventually(lambda: "before created" in running.out)
    shop.gate.install({"extraResources": ["configmaps", "secrets"]})
    try:
        eventually(lambda: "TokenMissing" in shop.run("kubectl", "create", "cm", "a", "--dry-run=server").stderr)
        (job.folder / "gated").touch()
        running.finish()
        job("kubectl", "create", "configmap", "b", flags=["--resource=configmaps"])
        for name in ("configmap/a", "secret/a", "configmap/b"):
            assert receipt_of(shop.get(name))["identity"]["repository"] == "octo-org/shop"
        assert shop.get("configmap/a")["data"] == {"a": "2"}
    finally:
        shop.gate.install({"extraResources": []})
        eventually(lambda: shop.run("kubectl", "create", "cm", "c", "--dry-run=server").returncode == 0)


def test_an_ungated_kind_gets_no_token_and_is_asked_about_once(shop, job, monkeypatch):
    monkeypatch.setattr(shop.issuer, "lifetime", 0)
    services = [
        {"apiVersion": "v1", "kind": "Service", "metadata": {"name": name}, "spec": {"ports": [{"port": 80}]}}
        for name in "abc"
    ]
    job("kubectl", "create", "-f", "-", stdin=dump(services))
    assert writes(job, "services") == [(403, True), (201, False), (201, False), (201, False)]
    assert len(job.tokens) == 1  # The one that `run` gets at its start.
    assert "oidcgate.dev" not in json.dumps(shop.get("services"))


def test_ungated_writes_go_on_while_the_webhook_is_down(shop, ungated, job):
    script = f"""
        kubectl create configmap a
        kubectl create secret generic a
        kubectl create deployment web --image=shop:1 -n {ungated.name}
    """
    with gate_away(shop.gate):
        output = job("sh", "-ec", script)
    assert (output.count(" created\n"), "trying again" in output) == (3, False)
    assert "oidcgate.dev" not in json.dumps([shop.get("configmap/a"), shop.get("secret/a"), ungated.get("deploy")])


def test_a_namespace_that_is_gated_during_the_job_gets_the_token_from_then_on(ungated, job):
    script = """
        kubectl create deployment before --image=shop:1
        for _ in $(seq 900); do test -e gated && break; sleep 0.1; done
        kubectl create deployment after --image=shop:1
    """
    running = job.start("sh", "-ec", script, space=ungated)
    eventually(lambda: "before created" in running.out)
    ungated.protect()
    (job.folder / "gated").touch()
    running.finish()
    assert RECEIPT not in ungated.get("deployment", "before")["metadata"].get("annotations", {})
    assert receipt_of(ungated.get("deployment", "after"))["identity"]["actor"] == "octocat"


def test_a_token_that_cannot_be_renewed_is_warned_of_near_its_end(job):
    def start_with(seconds):
        return job("echo", "started", in_ci=False, OIDC_GATE_TOKEN=job.token(exp=int(time.time()) + seconds))

    assert start_with(3600) == "started\n"
    assert "warning: the token expires in " in start_with(280)
    assert "warning: the token has expired, and run cannot renew it" in start_with(-60)
    assert job("echo", "started") == "started\n"  # GitHub's lasts five minutes, and can be renewed.


def test_the_strict_level_needs_no_flag_and_leaves_other_namespaces_alone(shop, job):
    strict = Space(shop.gate, shop.issuer, **{"oidcgate.dev/level": "strict"}).protect()
    script = f"""for namespace in {shop.name} {strict.name}; do
        kubectl create configmap a -n $namespace
        kubectl create secret generic a -n $namespace
    done"""
    job("sh", "-ec", script)
    for name in ("configmap/a", "secret/a"):
        assert receipt_of(strict.get(name))["identity"]["actor"] == "octocat"
        assert "annotations" not in shop.get(name)["metadata"]
