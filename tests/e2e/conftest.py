import itertools
import json
import re
import time
from contextlib import contextmanager

import pytest
from joserfc.jwk import ECKey

from tests.objects import annotated, policy, workload
from tests.provider import Provider
from tools.harness.basics import GATE, eventually
from tools.harness.control_plane import ControlPlane
from tools.harness.gate import Gate
from webhook.api.names import TOKEN
from webhook.api.workloads import WORKLOADS

_numbers = itertools.count(1)


class Space:
    """A namespace of a test's own."""

    def __init__(self, gate, issuer, **labels):
        self.gate, self.cluster, self.issuer = gate, gate.cluster, issuer
        self.name = f"team-{next(_numbers)}"
        created = self.cluster.call("POST", "/api/v1/namespaces", {"metadata": {"name": self.name, "labels": labels}})
        assert created[0] == 201
        self.deployments = f"/apis/apps/v1/namespaces/{self.name}/deployments"

    def protect(self, **spec):
        self.set_policy(**spec)
        self.set_gated(True)
        eventually(lambda: self.ready("deploypolicies")["reason"] == "InForce")
        eventually(lambda: self.attempt(dry_run=True) != "" or spec.get("mode"))
        return self

    def set_gated(self, gated):
        labels = {"oidcgate.dev/gate": "enabled" if gated else None}
        assert self.cluster.call("PATCH", f"/api/v1/namespaces/{self.name}", {"metadata": {"labels": labels}})[0] == 200

    def set_policy(self, name="shop", **spec):
        self.cluster.apply(policy(self.name, name, **spec))
        return self.ready("deploypolicies", name)

    def ready(self, plural, name="shop"):
        """The Ready condition, once it is about the current spec."""
        scope = f"/namespaces/{self.name}" if plural == "deploypolicies" else ""

        def current():
            item = self.cluster.get(f"/apis/oidcgate.dev/v1{scope}/{plural}/{name}")
            conditions = item.get("status", {}).get("conditions", [])
            return next((c for c in conditions if c["observedGeneration"] == item["metadata"]["generation"]), None)

        return eventually(current)

    def attempt(self, token=None, user="ci", dry_run=False):
        """Creates a Deployment, and gives the denial's code or ""."""
        item = workload("Deployment", f"web-{next(_numbers)}")
        item["spec"]["replicas"] = 0
        path = self.deployments + ("?dryRun=All" if dry_run else "")
        return code_of(*self.cluster.call("POST", path, annotated(item, TOKEN, token) if token else item, user))

    def run(self, *command, user="ci", **options):
        return self.cluster.run(*command, user=user, namespace=self.name, **options)

    def kubectl(self, *arguments, user="ci", **options):
        return self.cluster.kubectl(*arguments, user=user, namespace=self.name, **options)

    def deploy(self, item, *flags):
        return self.kubectl("apply", "-f", "-", *flags, stdin=annotated(item, TOKEN, self.issuer.token()))

    def refused(self, code, *arguments, user="alice", **options):
        done = self.run("kubectl", *arguments, user=user, **options)
        assert done.returncode != 0
        assert f"denied the request: {code}: " in done.stderr
        return done.stderr

    def get(self, *what):
        """As `kubectl get` gives it. Kinds, or one object, are read without starting kubectl."""
        kinds, _, name = "/".join(map(str, what)).partition("/")
        named = [self.cluster.discovery.named(kind) for kind in kinds.lower().split(",")]
        if not all(named) or not re.fullmatch(r"(\w[\w.-]*)?", name):
            found = json.loads(self.kubectl("get", *what, "-ojson", "--show-managed-fields", user="admin"))
            return found.get("items", found)
        resources = list(itertools.chain(*named))
        if name:
            found = [self.cluster.get(each.path(self.name, name)) for each in resources]
            return found if len(found) > 1 else found[0]
        return [
            {"apiVersion": each.version, "kind": each.kind, **item}
            for each in resources
            for item in self.cluster.get(each.path(self.name))["items"]
        ]

    def pods(self, count=1):
        return eventually(lambda: len(found := self.get("pods")) >= count and found)

    def settled(self, kind, name):
        """The object, once its controller has nothing more to write."""

        def unchanged():
            before = self.get(kind, name)
            time.sleep(0.3)
            return "status" in before and self.get(kind, name) == before and before

        return eventually(unchanged)

    def findings(self, user="alice"):
        """The codes that `status` gives each workload."""
        entries = json.loads(self.cluster.must(GATE, "status", "-ojson", user=user, namespace=self.name))
        return {each["name"]: [finding["code"] for finding in each["findings"]] for each in entries}

    @contextmanager
    def opened(self):
        """As when a cluster admin takes the label off."""
        self.set_gated(False)
        eventually(lambda: self.attempt(dry_run=True) == "")
        yield
        self.set_gated(True)
        eventually(lambda: self.attempt(dry_run=True) != "")

    def everything(self):
        return json.dumps(self.get("all,controllerrevisions,secrets,configmaps,events"))


def code_of(status, answer):
    if status < 300:
        return ""
    _, denied, message = answer["message"].partition("denied the request: ")
    return message.partition(":")[0] if denied and status == 403 else f"HTTP {status}: {answer['message']}"


@pytest.fixture(scope="session")
def provider():
    with Provider() as provider:
        provider.ec_key = ECKey.generate_key("P-256", auto_kid=True)
        provider.keys.insert(0, provider.ec_key)
        yield provider


@pytest.fixture(scope="session")
def gate(tmp_path_factory, provider):
    """The chart with no values, and two replicas. A test that changes it puts it back."""
    with running_gate(tmp_path_factory, provider) as gate:
        yield gate


@contextmanager
def running_gate(tmp_path_factory, provider, programs=None):
    with ControlPlane(tmp_path_factory.mktemp("cluster"), programs=programs) as cluster, Gate(cluster) as gate:
        gate.environment["SSL_CERT_FILE"] = provider.job_environment(cluster.folder)["SSL_CERT_FILE"]
        gate.install()
        gate.start(2)
        cluster.apply(provider.resource("github"))
        yield gate
        assert [line for line in gate.log() if line["level"] == "error" or lacks_a_permission(line["message"])] == []
        assert "eyJ" not in json.dumps(gate.log())


def lacks_a_permission(message):
    """While Helm changes `extraResources`, the history may follow a kind for a moment without the right to."""
    followed = re.match(r"cannot (?:watch|list|record) (\S+) (?:for the history|\S+/)", message)
    return "in API group" in message and (not followed or followed[1] in WORKLOADS)


@pytest.fixture(scope="module")
def own_cluster(tmp_path_factory):
    with ControlPlane(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def node(gate):
    """For DaemonSets, whose Pods must tolerate everything."""
    gate.cluster.apply({"apiVersion": "v1", "kind": "Node", "metadata": {"name": "node-1"}})
    yield
    gate.cluster.call("DELETE", "/api/v1/nodes/node-1")


@pytest.fixture
def ungated(gate, provider):
    return Space(gate, provider)


@pytest.fixture
def shop(gate, provider):
    return Space(gate, provider).protect()
