"""Operators that would be refused, and the example that exempts cert-manager."""

import re

import pytest
import yaml

from tests.e2e.conftest import code_of
from tests.e2e.doctor.conftest import VALUES, doctor, said
from tests.e2e.operators.conftest import CRDS, definition
from tests.objects import changed, workload
from tests.unit.doctor.cluster import may
from tools.harness.basics import ROOT, eventually
from webhook.doctor.operators import KNOWN

EXAMPLE = yaml.safe_load((ROOT / "manifests/operators/cert-manager.yaml").read_text())["spec"]
CERT_MANAGER = "ServiceAccount cert-manager/cert-manager"

SOLVER = {
    "metadata": {"generateName": "cm-acme-http-solver-", "labels": {"acme.cert-manager.io/http01-solver": "true"}},
    "spec": {
        "restartPolicy": "OnFailure",
        "automountServiceAccountToken": False,
        "containers": [
            {
                "name": "acmesolver",
                "image": "registry.example.com/jetstack/cert-manager-acmesolver:v1.14.3",
                "args": ["--listen-port=8089", "--domain=shop.example.com", "--token=a", "--key=b"],
            }
        ],
    },
}


@pytest.fixture(scope="module")
def token(gate):
    gate.cluster.apply(
        {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": "cert-manager"}},
        {
            "apiVersion": "v1",
            "kind": "ServiceAccount",
            "metadata": {"name": "cert-manager", "namespace": "cert-manager"},
        },
    )
    return gate.cluster.token("cert-manager", "cert-manager")


def test_the_example_admits_what_cert_manager_makes_and_nothing_else(gate, team, bind, token):
    shop = team(**{"oidcgate.dev/level": "strict"}).protect()
    bind(
        CERT_MANAGER,
        may("create", "pods") + may("create get list patch", "secrets") + may("create", "deployments.apps"),
    )

    def create(plural, item, base="/api/v1"):
        return code_of(*gate.cluster.call("POST", f"{base}/namespaces/{shop.name}/{plural}", item, token))

    eventually(lambda: create("pods", SOLVER) == "TokenMissing")
    report = doctor(gate.cluster, "-A")
    assert report["closed"]
    assert CERT_MANAGER in said(report, "Privileged", "notes")
    note = said(report, "OperatorRefused", "notes")
    assert all(words in note for words in ("solver Pods", shop.name, "system:serviceaccount:cert-manager:cert-manager"))

    assert shop.set_policy(**EXAMPLE)["reason"] == "InForce"
    eventually(lambda: create("pods", SOLVER) == "")
    certificate = {"metadata": {"name": "tls"}, "type": "kubernetes.io/tls", "data": {"tls.crt": "", "tls.key": ""}}
    key = {"metadata": {"name": "key", "labels": {"cert-manager.io/next-private-key": "true"}}}
    assert (create("secrets", certificate), create("secrets", key)) == ("", "")
    others = [
        create("pods", changed(SOLVER, "spec containers 0 image", "shop:1")),
        create("pods", changed(SOLVER, "spec containers 0 command", ["sh"])),
        create("pods", changed(SOLVER, "spec initContainers", [{"name": "a", "image": "shop:1"}])),
        create("secrets", {"metadata": {"name": "password"}}),
        code_of(*gate.cluster.call("PATCH", f"/api/v1/namespaces/{shop.name}/secrets/key", {"data": {"a": ""}}, token)),
        create("deployments", workload("Deployment"), "/apis/apps/v1"),
    ]
    assert set(others) == {"TokenMissing"}
    report = doctor(gate.cluster, "-A")
    assert (report["closed"], said(report, "OperatorRefused", "notes")) == (True, "")


@pytest.mark.parametrize("known", [each for each in KNOWN if each.policy], ids=lambda each: each.policy)
def test_the_note_names_a_ready_policy_that_ends_it(gate, shop, bind, known):
    bind(f"ServiceAccount {known.namespace}/{known.account}", may("create", known.creates[0]))
    path = re.search(r"manifests/\S+", said(doctor(gate.cluster, "-n", shop.name), "OperatorRefused", "notes"))[0]
    shop.set_policy(**yaml.safe_load((ROOT / path).read_text())["spec"])
    assert said(doctor(gate.cluster, "-n", shop.name), "OperatorRefused", "notes") == ""


def test_any_operator_is_noted_already_during_a_trial(gate, team, bind):
    trial = team().protect(mode="Warn")
    bind("ServiceAccount db/pg", may("create", "statefulsets.apps") + may("patch", "clusters/status.db.example.com"))
    note = said(doctor(gate.cluster, "-A"), "OperatorRefused", "notes")
    assert f"ServiceAccount db/pg would be refused when it creates statefulsets.apps in {trial.name}" in note


def test_an_operator_is_excused_only_for_what_its_work_takes(gate, shop, bind, token):
    bind(CERT_MANAGER, may("create", "pods"))
    extra = bind(CERT_MANAGER, may("patch", "namespaces"))
    editors = bind("Group editors", "edit", "cert-manager")
    deployer = bind("ServiceAccount ci/deployer", may("create", "pods"))
    assert {each["binding"] for each in doctor(gate.cluster, "-A")["findings"]} == {extra, editors, deployer}


def test_a_known_operator_is_seen_by_its_api_where_its_account_cannot_be(gate, shop):
    version = {"name": "v1", "served": True, "storage": True, "schema": {"openAPIV3Schema": {"type": "object"}}}
    names = {"plural": "challenges", "kind": "Challenge"}
    spec = {"group": "acme.cert-manager.io", "scope": "Namespaced", "names": names, "versions": [version]}
    metadata = {"name": "challenges.acme.cert-manager.io"}
    gate.cluster.apply(
        {
            "apiVersion": "apiextensions.k8s.io/v1",
            "kind": "CustomResourceDefinition",
            "metadata": metadata,
            "spec": spec,
        }
    )
    try:
        note = eventually(lambda: said(doctor(gate.cluster, "-A"), "OperatorRefused", "notes"))
        assert note.startswith(f"cert-manager (usually {CERT_MANAGER}) would be refused")
    finally:
        gate.cluster.kubectl("delete", "crd", metadata["name"])


def test_an_exempt_operators_kinds_are_found_in_the_cluster_and_named_until_they_are_gated(gate, shop, bind):
    cluster, crd = gate.cluster, definition("ScaledJob")
    crd["spec"]["group"], crd["metadata"]["name"] = "jobs.example.com", "scaledjobs.jobs.example.com"
    assert cluster.call("POST", CRDS, crd)[0] == 201
    shop.set_policy(exempt={"users": ["system:serviceaccount:jobs:runner"]})
    bind("ServiceAccount jobs/runner", may("create", "jobs.batch") + may("*", "*.jobs.example.com"))
    binding = bind("Group editors", may("create", "scaledjobs.jobs.example.com"), shop.name)

    def by_an_editor():
        item = {"apiVersion": "jobs.example.com/v1alpha1", "kind": "ScaledJob", "metadata": {"name": "a"}, "spec": {}}
        path = f"/apis/{item['apiVersion']}/namespaces/{shop.name}/scaledjobs?dryRun=All"
        return code_of(*cluster.call("POST", path, item, "alice"))

    try:
        eventually(lambda: by_an_editor() == "")
        (finding,) = eventually(lambda: doctor(cluster, "-A")["findings"])
        assert (finding["binding"], "can write scaledjobs.jobs.example.com in" in finding["message"]) == (binding, True)
        gate.install(VALUES | {"extraResources": [crd["metadata"]["name"]]})
        eventually(lambda: by_an_editor() == "TokenMissing")
        assert doctor(cluster, "-A")["closed"]
    finally:
        gate.install(VALUES)
        cluster.call("DELETE", f"{CRDS}/{crd['metadata']['name']}")
