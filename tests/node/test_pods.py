"""The README's install, and what needs a running container."""

import re
import socket
import subprocess

import pytest

from tests.e2e.clients import deploy, in_pipeline
from tests.node.conftest import protected
from tests.node.release import NAME, PATIENCE, Release
from tests.node.stream import stream_of_writes
from tests.objects import changed, receipt_of, workload
from tools.harness.basics import GATE, eventually, free_port, get
from tools.node.archives import BUSYBOX
from tools.node.cluster import NAME as NODE
from webhook import __version__
from webhook.api.names import TOKEN

SERVE = "echo open > /tmp/index.html; echo started; trap exit TERM; httpd -f -p 8000 -h /tmp & wait"


def web(kind="Deployment"):
    container = {"name": "web", "image": BUSYBOX, "command": ["sh", "-c", SERVE]}
    container["readinessProbe"] = {"httpGet": {"port": 8000}, "periodSeconds": 1}
    return changed(workload(kind), "spec containers" if kind == "Pod" else "spec template spec containers", [container])


def kubectl_in_pipeline(space, *arguments, **options):
    return in_pipeline(space, "run", "--", "kubectl", *arguments, **options)


@pytest.fixture(scope="module")
def gate(cluster):
    with Release(cluster) as release:
        yield release.install()


@pytest.fixture(scope="module")
def shop(gate, provider):
    """With a Deployment that a GitHub job has put there."""
    space = protected(gate, provider)
    job = provider.job_environment(space.cluster.folder)
    for command in (("apply", "-f", "-"), ("rollout", "status", "deployment/web")):
        done = space.run(GATE, "run", "--audience=prod-eu", "--", "kubectl", *command, stdin=web(), **job)
        assert done.returncode == 0, done.stderr
    return space


def test_the_install_gives_two_ready_replicas_of_the_built_image(gate):
    for pod in gate.replicas():
        (container,) = pod["status"]["containerStatuses"]
        assert (container["image"].rpartition(":")[2], container["restartCount"]) == (__version__, 0)
    assert gate.served() == {gate.secret(NAME)["tls.crt"]}


def test_a_deploy_through_run_starts_its_container(gate, shop):
    assert shop.kubectl("logs", "deployment/web") == "started\n"
    assert receipt_of(shop.get("deployment", "web"))["identity"]["repository"] == "octo-org/shop"
    shop.refused("TokenMissing", "set", "image", "deployment/web", "web=other")
    logs = gate.kubectl("logs", "-l", f"app.kubernetes.io/name={NAME}", "--tail=-1")
    assert ("octo-org/shop" in logs, "eyJ" in logs, TOKEN in shop.everything()) == (True, False, False)


@pytest.mark.parametrize("helm", ["helm", "helm3"])
def test_helm_through_run_waits_for_its_container(gate, provider, helm):
    space = protected(gate, provider)
    deploy(space, helm, web("Pod"), flags=["--wait"])
    assert space.kubectl("logs", "web") == "started\n"


@pytest.mark.parametrize("websockets", ["true", "false"])
def test_exec_through_run_carries_input_output_and_status(shop, websockets):
    command = ("exec", "-i", "deployment/web", "--", "sh", "-c", "tr a-z A-Z; echo warned >&2; exit 7")
    done = kubectl_in_pipeline(shop, *command, stdin="quiet", status=7, KUBECTL_REMOTE_COMMAND_WEBSOCKETS=websockets)
    assert (done.stdout, "warned" in done.stderr) == ("QUIET", True)


def test_cp_through_run_goes_both_ways(shop, tmp_path):
    content = bytes(range(256)) * 8192
    (tmp_path / "sent").write_bytes(content)
    there = shop.pods()[0]["metadata"]["name"] + ":/tmp/file"
    kubectl_in_pipeline(shop, "cp", tmp_path / "sent", there)
    kubectl_in_pipeline(shop, "cp", there, tmp_path / "back")
    assert (tmp_path / "back").read_bytes() == content


@pytest.mark.parametrize("websockets", ["true", "false"])
def test_port_forward_through_run_reaches_the_container(shop, websockets):
    port = free_port()
    environment = {**shop.cluster.environment("ci", shop.name), "OIDC_GATE_TOKEN": shop.issuer.token()}
    environment["KUBECTL_PORT_FORWARD_WEBSOCKETS"] = websockets
    command = [GATE, "run", "--", "kubectl", "port-forward", "deployment/web", f"{port}:8000"]
    with subprocess.Popen(command, env=environment) as forward:
        try:
            assert eventually(lambda: get(port, "/")) == "open\n"
        finally:
            forward.terminate()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_at_the_strict_level_only_listed_users_get_a_shell(gate, provider):
    listed = {"exempt": {"users": ["operator"]}, "breakGlass": {"users": ["oncall"]}}
    strict = protected(gate, provider, {"oidcgate.dev/level": "strict"}, **listed)
    strict.deploy(web("Pod"))
    strict.kubectl("wait", "pod/web", "--for=condition=Ready", f"--timeout={PATIENCE}s")
    strict.refused("TokenMissing", "exec", "web", "--", "touch", "/tmp/alice")
    assert "TokenMissing" in kubectl_in_pipeline(strict, "exec", "web", "--", "touch", "/tmp/ci", status=1).stderr
    strict.kubectl("exec", "web", "--", "touch", "/tmp/operator", user="operator")
    assert strict.kubectl("exec", "web", "--", "ls", "/tmp", user="oncall").split() == ["index.html", "operator"]
    event = eventually(lambda: strict.get("events", "--field-selector=reason=BreakGlass"))[0]
    assert event["message"] == "oncall broke glass: exec"


@pytest.mark.parametrize("helm", ["helm", "helm3"])
def test_helm_test_passes(gate, helm):
    assert re.search(r"Phase: +Succeeded", gate.cluster.must(helm, "test", NAME, "-n", NAME, "--logs"))
    assert gate.cluster.get(f"/api/v1/namespaces/{NAME}/pods/{NAME}-test")["status"]["phase"] == "Succeeded"


def test_a_drain_leaves_a_replica_and_fails_no_write(gate, shop):
    def names(pods):
        return {pod["metadata"]["name"] for pod in pods}

    before, (evicted,) = names(gate.replicas()), names(shop.pods())
    command = ["kubectl", "drain", NODE, "--force", f"--timeout={2 * PATIENCE}s"]
    with stream_of_writes(shop) as goes_on, subprocess.Popen(command, env=gate.cluster.environment("admin")) as drain:
        try:
            eventually(lambda: len(before & names(gate.pods())) == 1, PATIENCE)
            goes_on()
            assert drain.poll() is None  # The budget holds it, until a new replica has a node to run on.
        finally:
            gate.kubectl("uncordon", NODE)
        assert drain.wait() == 0
        assert not before & names(gate.replicas())
    shop.kubectl("rollout", "status", "deployment/web")
    assert evicted not in names(shop.pods())


def test_a_pod_that_is_deleted_while_it_starts_ends_before_its_grace_period(gate):
    known = {pod["metadata"]["name"] for pod in gate.pods()}
    gate.kubectl("scale", "deployment", NAME, "--replicas=3")

    def starting():
        return next((pod for pod in gate.pods() if pod["metadata"]["name"] not in known), None)

    name = eventually(starting)["metadata"]["name"]
    events = f"/api/v1/namespaces/{NAME}/events?fieldSelector=involvedObject.name={name},reason=Created"
    eventually(lambda: gate.cluster.get(events)["items"], PATIENCE)
    gate.cluster.call("DELETE", f"/api/v1/namespaces/{NAME}/pods/{name}?gracePeriodSeconds=3600")
    gate.kubectl("scale", "deployment", NAME, "--replicas=2")
    eventually(lambda: name not in {pod["metadata"]["name"] for pod in gate.pods()}, PATIENCE)
