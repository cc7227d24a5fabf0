"""`helm test`. There is no kubelet, so the test's Pod is run as a process with its arguments and service account."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.e2e.doctor.conftest import RBAC, ignoring_failures, no_replica
from tests.e2e.test_chart import render
from tools.harness.basics import GATE, ROOT, eventually

POD = "/api/v1/namespaces/oidc-gate/pods/oidc-gate-test"


def helm_test(gate, helm):
    """Helm's exit status, and the Pod's log."""
    cluster = gate.cluster
    with ThreadPoolExecutor() as pool:
        running = pool.submit(cluster.run, helm, "test", gate.release, "-n", gate.namespace, "--timeout=120s")

        def pending():
            status, pod = cluster.call("GET", POD)
            return status == 200 and pod["status"]["phase"] == "Pending" and pod["spec"]

        spec = eventually(pending)
        token = cluster.token(gate.namespace, spec["serviceAccountName"])
        kubeconfig = cluster.kubeconfig("test-pod", token=token)
        done = cluster.run(GATE, *spec["containers"][0]["args"], KUBECONFIG=str(kubeconfig))
        cluster.call("PATCH", f"{POD}/status", {"status": {"phase": "Failed" if done.returncode else "Succeeded"}})
        return running.result().returncode, done.stdout + done.stderr


@pytest.mark.parametrize("helm", ["helm", "helm3"])
def test_it_passes_only_while_a_replica_answers_also_under_ignore(gate, helm):
    with ignoring_failures(gate), no_replica(gate):
        status, log = helm_test(gate, helm)
    assert status == 1
    assert log.startswith('GateUnreachable: the API server cannot call the webhook "strip.oidcgate.dev"')
    assert helm_test(gate, helm) == (0, "The API server reaches the webhook.\n")
    assert gate.cluster.call("GET", f"{RBAC}/clusterrolebindings/oidc-gate-test")[0] == 404


def test_ping_fails_for_a_gate_that_is_not_there(gate):
    done = gate.cluster.run(GATE, "ping", "--service=other")
    assert (done.returncode, "ValidatingWebhookConfiguration other is missing" in done.stdout) == (1, True)


def test_its_pod_has_the_gates_image_and_is_no_replica():
    image = {"repository": "example.test/gate", "digest": "sha256:" + "0" * 64}
    objects = render(image=image, networkPolicy={"enabled": True}, podLabels={"app.kubernetes.io/name": "oidc-gate"})
    pod, replica = objects["Pod", "oidc-gate-test"], objects["Deployment", "oidc-gate"]["spec"]["template"]
    assert pod["spec"]["containers"][0]["image"] == replica["spec"]["containers"][0]["image"]
    for selector in (
        objects["Service", "oidc-gate"]["spec"]["selector"],
        objects["PodDisruptionBudget", "oidc-gate"]["spec"]["selector"]["matchLabels"],
        objects["NetworkPolicy", "oidc-gate"]["spec"]["podSelector"]["matchLabels"],
    ):
        assert selector.items() <= replica["metadata"]["labels"].items()
        assert not selector.items() <= pod["metadata"]["labels"].items()
    assert "oidc-gate-test" not in (ROOT / "manifests/install.yaml").read_text()
