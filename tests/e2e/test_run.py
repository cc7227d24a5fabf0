"""Unmodified clients under `oidc-gate run`, in a stand-in for a GitHub job."""

import base64
import gzip
import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from tests.e2e.conftest import GATE, Space
from tests.e2e.kubelet import kubelet
from tests.objects import annotated, changed, receipt_of, workload
from tools.harness.basics import eventually
from webhook.api.names import BREAK_GLASS, TOKEN
from webhook.pki.certificates import pem

CHART = Path(__file__).with_name("shop-chart")


@pytest.fixture
def job(shop, tmp_path):
    def run(*command, status=0, flags=(), space=shop, **options):
        environment = shop.issuer.job_environment(tmp_path)
        done = space.run(GATE, "run", "--audience=prod-eu", *flags, "--", *command, **environment, **options)
        assert done.returncode == status, done.stdout + done.stderr
        visible = [line for line in (done.stdout + done.stderr).splitlines() if not line.startswith("::add-mask::")]
        assert not any(token.split(".")[2] in line for token in shop.issuer.handed_out[-5:] for line in visible)
        return "\n".join(visible)

    return run


def image(space):
    return space.get("deployment", "web")["spec"]["template"]["spec"]["containers"][0]["image"]


@pytest.mark.parametrize(
    ("helm", "flags", "on_failure"),
    [
        ("helm", ["--server-side=true"], "--rollback-on-failure"),
        ("helm", ["--server-side=false"], "--rollback-on-failure"),
        ("helm3", [], "--atomic"),
    ],
)
def test_helm_installs_upgrades_and_rolls_back(shop, job, helm, flags, on_failure):
    assert "TokenMissing" in shop.run(helm, "install", "shop", CHART).stderr
    with kubelet(shop):
        job(helm, "install", "shop", CHART, "--wait", *flags)
        job(helm, "upgrade", "shop", CHART, "--set=image=shop:2", "--wait", *flags)
        assert image(shop) == "shop:2"
        job(helm, "rollback", "shop", "1", "--wait", *flags)
        assert image(shop) == "shop:1"
        failed = job(
            helm, "upgrade", "shop", CHART, "--set=image=broken", on_failure, "--timeout=10s", *flags, status=1
        )
    assert "has been rolled back" in failed
    assert image(shop) == "shop:1"
    assert receipt_of(shop.get("job", "migrate"))["identity"]["repository"] == "octo-org/shop"

    secrets = shop.get("secrets")
    assert len(secrets) == 5
    for secret in secrets:
        release = gzip.decompress(base64.b64decode(base64.b64decode(secret["data"]["release"]))).decode()
        assert "migrate" in release
        assert not any(token.split(".")[1] in release for token in shop.issuer.handed_out)
    assert TOKEN not in shop.everything()
    job(helm, "uninstall", "shop")


def test_kubectl_commands_that_cannot_set_an_annotation_pass(shop, job):
    with kubelet(shop):
        job("kubectl", "create", "deployment", "web", "--image=shop:1")
        job("kubectl", "set", "image", "deployment/web", "*=shop:2")
        assert "successfully rolled out" in job("kubectl", "rollout", "status", "deployment/web")
        job("kubectl", "rollout", "undo", "deployment/web")
        assert image(shop) == "shop:1"
        patch = [{"op": "replace", "path": "/spec/template/spec/containers/0/image", "value": "shop:3"}]
        job("kubectl", "patch", "deployment/web", "--type=json", "-p", json.dumps(patch))
        assert image(shop) == "shop:3"

    for flags in ((), ("--server-side",)):
        cronjob = workload("CronJob", "nightly" + "-ssa" * len(flags))
        job("kubectl", "apply", *flags, "-f", "-", stdin=cronjob)
        assert job("kubectl", "diff", *flags, "-f", "-", stdin=cronjob) == ""
        later = changed(cronjob, "spec schedule", "0 1 1 1 *")
        assert "+  schedule: 0 1 1 1 *" in job("kubectl", "diff", *flags, "-f", "-", stdin=later, status=1)
        job("kubectl", "replace", "-f", "-", stdin=later)
    job("kubectl", "create", "job", "now", "--from=cronjob/nightly")
    assert receipt_of(shop.get("job", "now"))["identity"]["actor"] == "octocat"
    assert TOKEN not in shop.everything()


def test_patches_work_whether_or_not_the_object_has_annotations(job, ungated):
    ungated.kubectl("create", "-f", "-", stdin=workload("StatefulSet"))
    ungated.protect()
    patch = ("kubectl", "patch", "statefulset/web")
    job(*patch, "--type=json", "-p", '[{"op":"add","path":"/spec/minReadySeconds","value":1}]', space=ungated)
    for seconds, kind in enumerate(("merge", "strategic"), 2):
        ungated.kubectl("annotate", "statefulset/web", "note=old")
        body = {"metadata": {"annotations": None}, "spec": {"minReadySeconds": seconds}}
        job(*patch, f"--type={kind}", "-p", json.dumps(body), space=ungated)
        stored = ungated.get("statefulset", "web")
        assert (stored["spec"]["minReadySeconds"], len(stored["metadata"]["annotations"])) == (seconds, 1)


def test_a_deploy_that_outlasts_its_first_token_passes(shop, job, monkeypatch):
    monkeypatch.setattr(shop.issuer, "lifetime", -26)  # With the leeway, four seconds.
    before = len(shop.issuer.handed_out)
    job("sh", "-ec", "kubectl create deploy web --image=shop:1; sleep 5; kubectl set image deploy/web '*=shop:2'")
    assert image(shop) == "shop:2"
    assert shop.attempt(shop.issuer.handed_out[before]) == "TokenExpired"


def test_an_error_that_quotes_the_patch_does_not_show_the_token(shop, job):
    job("kubectl", "create", "deployment", "web", "--image=shop:1")
    script = (
        """kubectl label deployment/web a=b; kubectl patch deployment/web --type=merge -p '{"spec":{"paused":1}}'"""
    )
    assert "[token]" in job("sh", "-c", script, status=1)


def test_an_ungated_namespace_and_kube_system_store_no_token(job, ungated):
    job("kubectl", "create", "deployment", "web", "--image=shop:1", space=ungated)
    assert "oidcgate.dev" not in ungated.everything()
    created = job(
        "kubectl", "create", "job", "a", "--image=a", "-n", "kube-system", "-ojson", "--dry-run=server", user="admin"
    )
    assert "oidcgate.dev" not in created
    refusal = job("kubectl", "create", "job", "a", "--image=a", "-n", "oidc-gate", status=1)
    assert "would store the token" in refusal


def test_a_client_certificate_an_exec_plugin_and_impersonation_reach_the_cluster(shop, job, tmp_path):
    ca = x509.load_pem_x509_certificate(shop.cluster.client_ca.certificate)
    key = serialization.load_pem_private_key(shop.cluster.client_ca.key, None)
    now, subject = datetime.now(UTC), x509.Name.from_rfc4514_string("CN=robot,O=editors")
    builder = x509.CertificateBuilder(ca.subject, subject, key.public_key(), 1)
    builder = builder.not_valid_before(now - timedelta(hours=1)).not_valid_after(now + timedelta(hours=1))
    (tmp_path / "cert").write_bytes(pem(builder.sign(key, hashes.SHA256())))
    (tmp_path / "key").write_bytes(shop.cluster.client_ca.key)
    version = "client.authentication.k8s.io/v1"
    credential = {"apiVersion": version, "kind": "ExecCredential", "status": {"token": "ci2"}}
    for user, credentials in {
        "robot": {"client-certificate": str(tmp_path / "cert"), "client-key": str(tmp_path / "key")},
        "ci2": {"exec": {"apiVersion": version, "command": "echo", "args": [json.dumps(credential)]}},
        "bob": {"token": "admin", "as": "bob", "as-groups": ["editors"]},
    }.items():
        kubeconfig = shop.cluster.kubeconfig(f"other-{user}", shop.name, **credentials)
        job("kubectl", "create", "deployment", user, "--image=shop:1", flags=[f"--kubeconfig={kubeconfig}"])
        assert receipt_of(shop.get("deployment", user))["user"] == user


def test_what_policy_prints_admits_that_token_and_no_other_repositorys(gate, provider, tmp_path):
    space = Space(gate, provider, **{"oidcgate.dev/gate": "enabled"})
    (tmp_path / "token").write_text(provider.token())
    printed = gate.cluster.must(GATE, "policy", "--token-file", tmp_path / "token", "-n", space.name)
    assert gate.cluster.kubectl("apply", "-f", "-", stdin=printed).count("created") == 2
    eventually(lambda: space.attempt(provider.token()) == "")
    assert space.attempt(provider.token(repository="octo-org/other")) == "NoRuleMatched"
    assert space.attempt(provider.token(repository_id="9999")) == "NoRuleMatched"
    gate.cluster.kubectl("delete", "-f", "-", stdin=printed)


def test_stamped_manifests_pass_and_mean_what_they_meant(shop):
    manifest = json.dumps(workload("Deployment")) + "\n---\napiVersion: v1\nkind: ConfigMap\nmetadata: {name: a}\n"
    manifest += """---
apiVersion: v1
kind: Pod
metadata: {name: odd, annotations: {day: "2026-01-01", plain: 2026-01-01, tagged: !!str 1e3, clock: 12:30}}
spec:
  hostPID: on
  enableServiceLinks: n
  activeDeadlineSeconds: 1e3
  containers: [{name: a, image: a, args: ["on", '0755']}]
  volumes: [{name: a, configMap: {name: a, defaultMode: 0755}}]
"""
    manifest = "---\n" + manifest
    stamped = shop.cluster.must(GATE, "stamp", stdin=manifest, OIDC_GATE_TOKEN=shop.issuer.token())
    as_read = ("create", "--dry-run=client", "-f", "-", "-oyaml")
    lines = shop.kubectl(*as_read, stdin=stamped).splitlines()
    original = shop.kubectl(*as_read, stdin=manifest).splitlines()
    assert [line for line in lines if TOKEN not in line and line != "  annotations:"] == [
        line for line in original if line != "  annotations:"
    ]
    shop.kubectl("apply", "--server-side", "-f", "-", stdin=stamped)
    assert shop.get("pod", "odd")["spec"]["volumes"][0]["configMap"]["defaultMode"] == 0o755


def test_status_shows_who_deployed_each_workload(ungated):
    ungated.kubectl("create", "deployment", "old", "--image=a")
    shop = ungated.protect(breakGlass={"users": ["oncall"]})
    shop.deploy(workload("Deployment"))
    shop.kubectl(
        "apply", "-f", "-", stdin=annotated(workload("Job", "fix"), BREAK_GLASS, "INC-7\x1b[2J"), user="oncall"
    )
    shop.pods(3)
    heading, old, web, fix = shop.run(GATE, "status").stdout.splitlines()
    assert heading.split() == ["WORKLOAD", "REPOSITORY", "COMMIT", "WORKFLOW", "ACTOR", "AGE", "RUN", "NOTE"]
    assert old.startswith("deployment/old") and old.endswith("no receipt")
    assert web.split()[:5] == [
        "deployment/web",
        "octo-org/shop",
        "5d1c0a9e7b3f",
        "deploy.yml@refs/heads/main",
        "octocat",
    ]
    assert "/octo-org/shop/actions/runs/21561200934/attempts/1" in web
    assert "oncall" in fix and fix.endswith("BREAK GLASS: INC-7\\x1b[2J")
    everywhere = json.loads(shop.cluster.must(GATE, "status", "-A", "-ojson"))
    assert {"oidc-gate", shop.name} <= {each["namespace"] for each in everywhere}
