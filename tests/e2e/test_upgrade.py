"""Upgrading from each earlier release loses no write and nothing that is stored."""

import itertools
import json
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest

from tests.e2e.clients import deploy, in_pipeline
from tests.e2e.conftest import Space, code_of
from tests.e2e.history.writes import records
from tests.e2e.neighbours import neighbour, use_mirror
from tests.objects import RULE, annotated, changed, receipt_of, workload
from tests.provider import new_key
from tools.harness.basics import eventually
from tools.harness.control_plane import ControlPlane
from tools.harness.gate import Gate
from tools.harness.releases import RELEASES, V0_1, V0_2, check_out
from webhook.api.names import BREAK_GLASS, RECEIPT, TOKEN
from webhook.files.values import dump

KINDS = ("Deployment", "StatefulSet", "DaemonSet", "Job", "CronJob")


class Stream:
    """The writes of an ordinary day, over and over."""

    def __init__(self, space):
        self.space, self.failures, self.rounds = space, [], 0
        self.between_rounds = threading.Lock()

    def round(self, number):
        space, token = self.space, self.space.issuer.token()
        web, core = f"{space.deployments}/stream", f"/api/v1/namespaces/{space.name}"
        with_token = {"metadata": {"annotations": {TOKEN: token}}}
        new_image = changed(with_token, "spec template spec containers", [{"name": "web", "image": f"shop:{number}"}])
        steering = annotated(with_token, "meta.helm.sh/release-name", f"shop-{number}")
        restart = changed({}, "spec template metadata annotations kubectl.kubernetes.io/restartedAt", str(number))
        record = changed(with_token, "metadata name", f"sh.helm.release.v1.stream.v{number}")
        created = annotated(changed(workload("Deployment", f"new-{number}"), "spec replicas", 0), TOKEN, token)
        policy = f"/apis/oidcgate.dev/v1/namespaces/{space.name}/deploypolicies/shop"
        for method, path, body, user in (
            ("PATCH", web, new_image, "ci"),
            ("PATCH", web, new_image, "ci"),
            ("PATCH", web, steering, "ci"),
            ("PATCH", web, restart, "alice"),
            ("PATCH", web, {"metadata": {"labels": {"round": str(number)}}}, "alice"),
            ("PATCH", web, {"spec": {"minReadySeconds": number}}, "operator"),
            ("POST", f"{space.deployments}?dryRun=All", created, "ci"),
            ("POST", f"{core}/secrets", record, "ci"),
            ("POST", f"{core}/configmaps", {"metadata": {"generateName": "plain-"}}, "alice"),
            ("PATCH", policy, {"metadata": {"labels": {"round": str(number)}}}, "admin"),
        ):
            if code := code_of(*space.cluster.call(method, path, body, user)):
                self.failures.append((path, user, code))

    @contextmanager
    def running(self):
        stop = threading.Event()

        def run():
            for number in itertools.takewhile(lambda _: not stop.wait(0.1), range(1, 2000)):
                with self.between_rounds:
                    self.round(number)
                self.rounds += 1

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield self
        finally:
            stop.set()
            thread.join()

    def goes_on(self, rounds=3):
        wanted = self.rounds + rounds
        eventually(lambda: self.rounds >= wanted)
        assert self.failures == []

    def route_to(self, *replicas):
        """New connections go to these in turn, so one write's steps meet different ones."""
        with self.between_rounds:
            self.space.gate.service.backends = [each.port for each in replicas]
            self.space.gate.service.cut()
            time.sleep(0.3)
        self.goes_on(2)


def command_of(source):
    """The options that make a job use that release's `oidc-gate`."""
    return {"gate": (sys.executable, "-P", "-m", "webhook"), "PYTHONPATH": str(source)}


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize(("helm", "beside_a_webhook"), [("helm", False), ("helm3", True)])
def test_an_upgrade_under_a_stream_of_writes(provider, tmp_path, release, helm, beside_a_webhook):
    source = check_out(release, tmp_path / "source")
    in_two_steps = beside_a_webhook and release == V0_1  # Its replicas refuse a second call.
    with ControlPlane(tmp_path) as cluster, Gate(cluster) as gate, ExitStack() as exits:
        gate.install(helm=helm, chart=source / "charts/oidc-gate")
        (old,) = gate.start(source=source)
        cluster.apply(provider.resource("github"))
        shop = Space(gate, provider).protect(exempt={"users": ["operator"]}, breakGlass={"users": ["oncall"]})
        if beside_a_webhook:
            exits.enter_context(neighbour(shop, use_mirror))
        shop.deploy(changed(workload("Deployment", "stream"), "spec replicas", 0))
        deploy(shop, helm, workload("Deployment"))  # Today's `run`, and the old gate.
        urgent = annotated(workload("Deployment", "urgent"), BREAK_GLASS, "INC-7")
        shop.kubectl("create", "-f", "-", stdin=urgent, user="oncall")
        used = provider.token()
        assert shop.attempt(used) == ""
        secret, receipt = (
            cluster.get("/api/v1/namespaces/oidc-gate/secrets/oidc-gate"),
            receipt_of(shop.get("deploy", "web")),
        )

        with Stream(shop).running() as stream:
            stream.goes_on()
            gate.install({"reinvocationPolicy": "Never"} if in_two_steps else {}, helm)
            stream.goes_on(10)
            (new,) = gate.start()
            for replicas in ((old, new), (new, old), (old, new, new), (new, old, old), (new,)):
                stream.route_to(*replicas)
            gate.stop(old)
            if in_two_steps:
                gate.install({"reinvocationPolicy": "IfNeeded"}, helm)
            stream.goes_on()

        assert cluster.get("/api/v1/namespaces/oidc-gate/secrets/oidc-gate")["data"] == secret["data"]
        assert (shop.attempt(used, user="ci2"), shop.attempt(used)) == ("TokenReplayed", "")
        (shown,) = (each for each in json.loads(in_pipeline(shop, "status", "-ojson").stdout) if each["name"] == "web")
        assert shown["receipt"] == {field: value for field, value in receipt.items() if field not in ("mac", "seal")}

        deploy(shop, helm, workload("Deployment", image="shop:2"), **command_of(source))
        deploy(shop, "client-side", workload("Deployment", "urgent", "shop:2"), **command_of(source))
        unbound = ["Unverified"] if release == V0_1 else []  # Its receipts hold no digest of the content.
        found = shop.findings()
        assert (found["web"], found["urgent"]) == (unbound, ["BreakGlass", *unbound])
        in_pipeline(shop, "adopt", "--all")
        assert not any(shop.findings().values())
        assert [line for line in gate.log() if line["level"] == "error"] == []


def test_the_approvals_leases_digests_and_reports_of_0_2_survive_whole(provider, own_issuer, tmp_path):
    source, values = check_out(V0_2, tmp_path / "source"), {"audit": {"interval": "1s"}}
    with ControlPlane(tmp_path) as cluster, Gate(cluster) as gate:
        gate.install(values, chart=source / "charts/oidc-gate")
        gate.start(source=source)
        cluster.apply(provider.resource("github"), own_issuer.resource("rotating"))
        rules = {"allow": [RULE, {**RULE, "issuer": "rotating"}], "approvals": {"users": ["operator"]}}
        shop = Space(gate, provider, **{"oidcgate.dev/level": "strict"}).protect(**rules)

        def approve(issuer, *items):
            command = ("approve", "--audience=prod-eu", "-n", shop.name)
            job = {**issuer.job_environment(tmp_path), **command_of(source), "OIDC_GATE_TOKEN": ""}
            return in_pipeline(shop, *command, stdin=dump(items), **job).stdout

        def deliver(manifests):
            return shop.kubectl("apply", "--server-side", "-f", "-", stdin=manifests, user="operator")

        def audit_after(moment):
            eventually(lambda: gate.metric("audit_last_success_timestamp_seconds") > moment)

        def report_after(moment):
            path = f"/apis/oidcgate.dev/v1/namespaces/{shop.name}/auditreports/oidc-gate"
            audit_after(moment)
            return {**cluster.get(path)["report"], "time": None}

        def stored():
            leases = cluster.get("/apis/coordination.k8s.io/v1/namespaces/oidc-gate/leases")["items"]
            approvals = [each for each in leases if each["metadata"]["name"].startswith("approval-")]
            for each in approvals:  # The audit adds the issuer's address.
                each["metadata"] = {field: each["metadata"][field] for field in ("name", "uid", "labels")}
            return approvals, [receipt_of(each) for each in shop.get(",".join((*KINDS, "ConfigMap")), "web")]

        def status(**options):
            return json.loads(in_pipeline(shop, "status", "-ojson", **options).stdout)

        settings = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "web"}, "data": {"a": "1"}}
        delivered = approve(own_issuer, *map(workload, KINDS), settings)
        waiting = approve(provider, workload("Deployment", "waiting"))
        deliver(delivered)
        for name in ("changed", "forged"):
            shop.deploy(workload("Deployment", name))
        with shop.opened():
            shop.kubectl("set", "image", "deployment/changed", "*=evil")
            forged = json.dumps({**receipt_of(shop.get("deployment", "forged")), "user": "alice"})
            shop.kubectl("annotate", "--overwrite", "deployment/forged", f"{RECEIPT}={forged}")
        audit_after(time.time())  # That one may have begun while the namespace was open.
        report, before, shown = report_after(time.time()), stored(), status(**command_of(source))
        assert (len(before[0]), report["workloads"], report["withFindings"]) == (1, len(KINDS) + 2, 2)
        assert "forged" in [entry["name"] for entry in report["entries"]]

        gate.stop()
        reports = shop.get("auditreports")
        gate.install(values)
        assert (shop.get("auditreports"), status()) == (reports, shown)

        gate.start()
        # So every seal, digest and approval says to it what it said before.
        assert report_after(0) == {"approved": [], **report}
        first = eventually(lambda: len(found := records(shop)) == len(KINDS) + 2 and found)
        told = {(each["name"], each["action"], each.get("user")) for each in first}
        assert told == {("web", "Deployed", "operator"), ("changed", "Changed", None), ("forged", "Changed", None)}
        deliver(delivered)
        assert (stored(), status()) == (before, shown)
        deliver(waiting)

        own_issuer.keys = [new_key()]  # Now only the Lease vouches for the approval.
        gate.restart()
        shop.kubectl("delete", "deployment", "web")
        assert "deployment.apps/web serverside-applied" in deliver(delivered)
        gate.stop()  # Or the audit would record the approval again.
        cluster.kubectl("delete", "lease", before[0][0]["metadata"]["name"], namespace="oidc-gate")
        shop.kubectl("delete", "deployment", "web")
        gate.start()
        shop.refused("ApprovalInvalid", "apply", "--server-side", "-f", "-", stdin=delivered, user="operator")
        assert [line for line in gate.log() if line["level"] == "error"] == []
