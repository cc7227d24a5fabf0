"""A cluster of these tests' own, in which nobody holds `edit` across namespaces."""

import json
from contextlib import contextmanager

import pytest

from tests.e2e.conftest import Space
from tools.harness.basics import GATE, eventually
from tools.harness.control_plane import ControlPlane
from tools.harness.gate import Gate

RBAC = "/apis/rbac.authorization.k8s.io/v1"
CONFIGURATIONS = "/apis/admissionregistration.k8s.io/v1/{}webhookconfigurations/oidc-gate"
VALUES = {"trustedUsers": ["velero", "system:serviceaccount:backup:velero"]}


@pytest.fixture(scope="package")
def gate(tmp_path_factory, provider):
    with ControlPlane(tmp_path_factory.mktemp("cluster")) as cluster, Gate(cluster) as gate:
        cluster.kubectl("delete", "clusterrolebinding", "editors")
        gate.install(VALUES)
        cluster.kubectl("label", "namespace", gate.namespace, "pod-security.kubernetes.io/enforce=restricted")
        gate.start()
        cluster.apply(provider.resource("github"))
        yield gate


@pytest.fixture
def team(gate, provider):
    """Makes namespaces in which `editors` hold `edit`."""
    made = []

    def make(**labels):
        made.append(space := Space(gate, provider, **labels))
        role, editors = {"kind": "ClusterRole", "name": "edit"}, [{"kind": "Group", "name": "editors"}]
        binding = {"metadata": {"name": "editors"}, "roleRef": role, "subjects": editors}
        assert gate.cluster.call("POST", f"{RBAC}/namespaces/{space.name}/rolebindings", binding)[0] == 201
        eventually(lambda: gate.cluster.call("GET", space.deployments, user="ci")[0] == 200)
        return space

    yield make
    for space in made:
        gate.cluster.call("DELETE", f"/api/v1/namespaces/{space.name}")


@pytest.fixture
def shop(team):
    return team().protect()


@pytest.fixture
def bind(gate):
    """Binds a subject, written as in a report, to a ClusterRole by name or to a new role with these rules."""
    made = []

    def create(kind, namespace, name, **fields):
        path = f"{RBAC}{f'/namespaces/{namespace}' * bool(namespace)}/{kind.lower()}s"
        status, answer = gate.cluster.call("POST", path, {"metadata": {"name": name}, **fields})
        assert status == 201, answer
        made.append(f"{path}/{name}")

    def bind(subject, role, namespace=""):
        name, scope = f"grant-{len(made)}", "" if namespace else "Cluster"
        reference = {"kind": "ClusterRole", "name": role}
        if not isinstance(role, str):
            create(f"{scope}Role", namespace, name, rules=role)
            reference = {"kind": f"{scope}Role", "name": name}
        kind, _, who = subject.partition(" ")
        home, _, who = who.rpartition("/")
        subjects = [{"kind": kind, "name": who, "namespace": home}]
        create(f"{scope}RoleBinding", namespace, name, roleRef=reference, subjects=subjects)
        return f"RoleBinding {namespace}/{name}" if namespace else f"ClusterRoleBinding {name}"

    yield bind
    for path in made:
        gate.cluster.call("DELETE", path)


def doctor(cluster, *flags, **options):
    done = cluster.run(GATE, "doctor", "-ojson", *flags, **options)
    assert done.stderr == ""
    report = json.loads(done.stdout)
    assert done.returncode == (1 if report["findings"] else 0)
    assert not (report["closed"] and report["findings"])
    return report


def said(report, code, part="findings"):
    return "\n".join(each["message"] for each in report[part] if each["code"] == code)


def codes(report):
    return {each["code"] for each in report["findings"]}


@contextmanager
def edited(gate, kind, edit):
    """While `edit` has been applied to each entry of the "mutating" or "validating" configuration."""
    path = CONFIGURATIONS.format(kind)
    before, after = (gate.cluster.get(path)["webhooks"] for _ in range(2))
    for entry in after:
        edit(entry)
    assert gate.cluster.call("PATCH", path, {"webhooks": after})[0] == 200
    try:
        yield
    finally:
        assert gate.cluster.call("PATCH", path, {"webhooks": before})[0] == 200


@contextmanager
def ignoring_failures(gate):
    """As the chart's failurePolicy: Ignore leaves the configurations."""

    def edit(entry):
        if entry["clientConfig"]["service"]["path"] != "/strip":
            entry["failurePolicy"] = "Ignore"

    with edited(gate, "mutating", edit), edited(gate, "validating", edit):
        yield


@contextmanager
def no_replica(gate):
    gate.stop()
    try:
        yield
    finally:
        gate.start()
