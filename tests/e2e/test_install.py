"""Installing, upgrading and removing the gate, each time on a cluster without it."""

import json
import shutil
from datetime import UTC, datetime

import pytest

from tests.e2e.conftest import GATE, Space
from tests.objects import RULE, policy
from tools.harness.basics import CHART, ROOT, eventually
from tools.harness.gate import Gate
from webhook.pki.certificates import issue, new_ca

CONFIGURATIONS = "mutatingwebhookconfigurations,validatingwebhookconfigurations"


@pytest.fixture
def cluster(own_cluster):
    yield own_cluster
    for release in json.loads(own_cluster.must("helm", "list", "-A", "-ojson")):
        own_cluster.must("helm", "uninstall", release["name"], "-n", release["namespace"])
    own_cluster.kubectl("delete", f"{CONFIGURATIONS},crds", "--all")


@pytest.mark.parametrize("helm", ["helm", "helm3"])
def test_a_release_from_install_with_policies_to_uninstall(cluster, provider, tmp_path, helm):
    with Gate(cluster, namespace=f"platform-{helm}", release="guard") as gate:
        shop = Space(gate, provider, team="shop")
        rules = {"allow": [RULE]}
        values = {
            "namespaceSelector": {"matchLabels": {"team": "shop"}},
            "issuers": {"github": provider.resource("github")["spec"]},
            "clusterPolicies": {"floor": rules},
            "policies": {shop.name: {"shop": rules}},
        }
        gate.install(values, helm)
        gate.start()
        assert (shop.attempt(), shop.attempt(provider.token())) == ("TokenMissing", "")

        newer = shutil.copytree(CHART, tmp_path / "chart")
        crds = newer / "files/crds.yaml"
        crds.write_text(crds.read_text().replace("How verified claims", "NEWER How verified claims"))
        bundles = cluster.kubectl("get", CONFIGURATIONS, "-ojsonpath={..caBundle}")
        stricter = {**values, "policies": {shop.name: {"shop": {"allow": []}}}}
        with pytest.raises(AssertionError, match="would leave DeployPolicy shop as it is"):
            gate.install(stricter if helm == "helm3" else {**values, "policies": {}}, helm, newer)
        if helm == "helm3":
            gate.install(values, helm)
        gate.install(stricter, helm, newer)
        assert "NEWER" in cluster.kubectl("get", "crd", "oidcissuers.oidcgate.dev", "-ojson")
        assert cluster.kubectl("get", CONFIGURATIONS, "-ojsonpath={..caBundle}") == bundles
        eventually(lambda: shop.attempt(provider.token()) == "NoRuleMatched")
        cluster.must(helm, "rollback", "guard", "1", "-n", gate.namespace)
        eventually(lambda: shop.attempt(provider.token()) == "")
        gate.install(values, helm)
        gate.install({**values, "policies": {}}, helm)
        assert shop.get("deploypolicies") == []

        cluster.kubectl("delete", CONFIGURATIONS, "guard-oidc-gate")
        eventually(lambda: shop.attempt() == "")
        cluster.must(helm, "upgrade", "guard", CHART, "-n", gate.namespace, "--reset-then-reuse-values")
        eventually(lambda: shop.attempt() == "TokenMissing")

        cluster.apply(policy(shop.name, "by-hand"))
        cluster.must(helm, "uninstall", "guard", "-n", gate.namespace)
        assert cluster.kubectl("get", CONFIGURATIONS, "-oname") == ""
        assert cluster.kubectl("get", "oidc-gate", "-A", "-oname") == "deploypolicy.oidcgate.dev/by-hand\n"
        eventually(lambda: shop.attempt() == "")

    done = shop.run(GATE, "run", "--", "true", OIDC_GATE_TOKEN=provider.token())
    assert (done.returncode, "would store the token" in done.stderr) == (2, True)


def test_run_refuses_a_cluster_that_never_had_the_gate(cluster, provider):
    eventually(lambda: cluster.call("GET", "/apis/oidcgate.dev/v1")[0] == 404)
    done = cluster.run(GATE, "run", "--", "echo", "started", OIDC_GATE_TOKEN=provider.token())
    assert (done.returncode, done.stdout) == (2, "")
    assert "oidc-gate is not installed" in done.stderr


def test_the_plain_manifests_give_a_working_gate_whose_pods_are_restricted(cluster, provider):
    cluster.kubectl("apply", "--server-side", "-f", ROOT / "manifests/crds")
    assert cluster.run("kubectl", "apply", "--server-side", "-k", ROOT / "manifests").stderr == ""
    assert cluster.get("/api/v1/namespaces/oidc-gate")["metadata"]["labels"]["pod-security.kubernetes.io/enforce"]
    eventually(lambda: len(cluster.get("/api/v1/namespaces/oidc-gate/pods")["items"]) == 2)
    with Gate(cluster) as gate:
        gate.start()
        cluster.apply(provider.resource("github"))
        assert Space(gate, provider).protect().attempt(provider.token()) == ""

    def may(*what):
        return (
            cluster.run("kubectl", "auth", "can-i", *what, "--as=system:serviceaccount:oidc-gate:oidc-gate").returncode
            == 0
        )

    assert may("get", "secrets/oidc-gate", "-n", "oidc-gate")
    assert not may("get", "secrets/other", "-n", "oidc-gate")
    assert not any(may(verb, "secrets", "-n", "default") for verb in ("get", "list", "create"))
    assert not may("patch", "validatingwebhookconfigurations/other")
    assert not may("patch", "deploypolicies", "-n", "default")


def test_a_secret_of_ones_own_is_served_and_cabundle_is_left_alone(cluster, provider, tmp_path):
    now = datetime.now(UTC)
    ca = new_ca(now)
    for name, content in issue(ca, ["own-oidc-gate.own.svc"], now)._asdict().items():
        (tmp_path / name).write_bytes(content)
    with Gate(cluster, namespace="own", release="own") as gate:
        gate.install({"tls": {"secretName": "mine", "caBundle": ca.certificate.decode()}, "failurePolicy": "Ignore"})
        before = cluster.kubectl("get", CONFIGURATIONS, "-ojson")
        gate.start(flags=[f"--tls-cert={tmp_path}/certificate", f"--tls-key={tmp_path}/key"])
        cluster.apply(provider.resource("github"))
        shop = Space(gate, provider).protect()
        assert shop.attempt(provider.token()) == ""
        assert cluster.kubectl("get", CONFIGURATIONS, "-ojson") == before
        assert list(cluster.get("/api/v1/namespaces/own/secrets/own-oidc-gate")["data"]) == ["receipt.key"]
    assert shop.attempt() == ""
    assert "failed calling webhook" in shop.attempt(provider.token())


def test_the_api_server_accepts_every_built_in_option(cluster):
    values = {
        "hostNetwork": True,
        "ports": {"webhook": 10251, "metrics": 10252},
        "service": {"port": 10443},
        "autoscaling": {"enabled": True},
        "networkPolicy": {"enabled": True, "webhookFrom": [{"ipBlock": {"cidr": "127.0.0.0/8"}}], "egress": [{}]},
        "proxy": {"httpsProxy": "http://127.0.0.1:1", "noProxy": ".svc"},
        "extraEnv": [{"name": "A", "value": "b"}],
        "dashboard": {"enabled": True},
        "gateHelmReleases": False,
        "image": {"repository": "example.test/gate", "digest": "sha256:" + "0" * 64},
        "imagePullSecrets": [{"name": "pull"}],
        "priorityClassName": "system-cluster-critical",
        "tolerations": [{"operator": "Exists"}],
        "podLabels": {"a": "b"},
        "podAnnotations": {"c": "d"},
    }
    with Gate(cluster, namespace="options", release="options") as gate:
        gate.install(values)
    found = json.loads(cluster.kubectl("get", "deploy,hpa,netpol,pdb,cm", "-ojson", namespace="options"))["items"]
    by_kind = {item["kind"]: item for item in found}
    pod = by_kind["Deployment"]["spec"]["template"]["spec"]
    assert len(by_kind) == 5
    assert (pod["hostNetwork"], pod["dnsPolicy"]) == (True, "ClusterFirstWithHostNet")
    assert [each["name"] for each in pod["containers"][0]["env"]] == ["A", "HTTPS_PROXY", "NO_PROXY"]
    assert "--port=10251" in pod["containers"][0]["args"]
    assert '"secrets"' not in cluster.kubectl("get", CONFIGURATIONS, "-ojsonpath={..rules}")
