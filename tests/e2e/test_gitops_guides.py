"""The commands in the guides for Flux, Argo CD and manifests are run as they are written.

Flux's and Argo CD's controllers are not. Their kinds are only stored, and the test delivers with the same libraries.
"""

import itertools
import json
import re
import shutil

import pytest
import yaml

from tests.e2e.conftest import Space
from tests.e2e.kustomizing import post_renderer, write
from tests.e2e.neighbours import neighbour
from tests.e2e.test_gitops_examples import EXAMPLES, WORKFLOW, example
from tests.objects import changed, receipt_of, workload
from tools.harness.basics import GATE, ROOT, eventually
from webhook.api.names import APPROVAL
from webhook.demo.issuer import github_claims

DELIVERER = "system:serviceaccount:shop-delivery:deliverer"
STORED_KINDS = {
    "gitrepositories.source.toolkit.fluxcd.io": ("GitRepository", "v1"),
    "kustomizations.kustomize.toolkit.fluxcd.io": ("Kustomization", "v1"),
    "helmreleases.helm.toolkit.fluxcd.io": ("HelmRelease", "v2"),
    "appprojects.argoproj.io": ("AppProject", "v1alpha1"),
    "applications.argoproj.io": ("Application", "v1alpha1"),
}
# It is complete at once, so it needs no kubelet.
HOOK = """apiVersion: batch/v1
kind: Job
metadata:
  name: NAME
  annotations:
    helm.sh/hook: WHEN
spec:
  completions: 0
  template:
    metadata:
      labels: {{- include "chart.labels" . | nindent 8 }}
    spec: {restartPolicy: Never, containers: [{name: a, image: "{{ .Values.image.repository }}"}]}
"""
SECRET = "apiVersion: v1\nkind: Secret\nmetadata: {name: redis}\nstringData: {password: a{{ randAlphaNum 10 }}}\n"
REDIS = """apiVersion: apps/v1
kind: StatefulSet
metadata: {name: redis}
spec:
  replicas: 0
  selector: {matchLabels: {app: redis}}
  template:
    metadata:
      labels: {app: redis}
      annotations:
        checksum/secret: {{ include (print $.Template.BasePath "/secret.yaml") . | sha256sum | quote }}
    spec:
      affinity:
        podAffinity:
      containers: [{name: redis, image: redis}]
"""


def blocks(page, heading, language="sh"):
    text = (ROOT / f"docs/guides/{page}.md").read_text()
    section = re.split(r"\n##+ ", text.split(f"# {heading}\n")[1])[0]
    return re.findall(rf"(?s)```{language}\n(.*?)```", section)


@pytest.fixture(scope="module", autouse=True)
def stored_kinds(gate):
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    for name, (kind, version) in STORED_KINDS.items():
        plural, _, group = name.partition(".")
        spec = {"group": group, "scope": "Namespaced", "names": {"kind": kind, "plural": plural}}
        spec["versions"] = [{"name": version, "served": True, "storage": True, "schema": schema}]
        path = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions"
        assert gate.cluster.call("POST", path, {"metadata": {"name": name}, "spec": spec})[0] == 201
    gate.cluster.kubectl("wait", "--for=condition=Established", "crd", *STORED_KINDS)
    shutil.rmtree(gate.cluster.folder / ".kube/cache/discovery", ignore_errors=True)
    yield
    gate.cluster.kubectl("delete", "crd", *STORED_KINDS)


class Reader:
    """Someone who follows a guide, in a repository and a namespace of their own."""

    def __init__(self, shop, folder):
        self.shop, self.cluster, self.folder = shop, shop.cluster, folder
        self.versions = itertools.count(1)
        examples = {f"docs/gitops/{path.name}": example(path.name, shop.name) for path in EXAMPLES.iterdir()}
        prod = {"prod/web.yaml": changed(workload("Deployment"), "spec replicas", 0)}
        write(folder, {**examples, **prod, "prod/kustomization.yaml": "resources: [web.yaml]"})
        (folder / "rendered").mkdir()

    def run(self, script, user="admin"):
        script = re.sub(r"-n shop(?!-)", f"-n {self.shop.name}", script)
        script = f"cd {self.folder}; PATH={GATE.parent}:$PATH\n{script}"
        job = self.shop.issuer.job_environment(self.folder)
        return self.cluster.must("bash", "-eo", "pipefail", "-c", script, user=user, **job)

    def set_up(self, script):
        self.run(script)
        self.policy_is_in_force()
        token = self.cluster.token("shop-delivery", "deliverer")
        self.as_deliverer = {"KUBECONFIG": str(self.cluster.kubeconfig("deliverer", self.shop.name, token=token))}

    def policy_is_in_force(self):
        assert self.shop.ready("deploypolicies")["status"] == "True"

    def flux(self, path):
        built = self.run(f"kubectl kustomize {path}") if (self.folder / path).is_dir() else self.run(f"cat {path}")
        return self.cluster.run("flux-apply", stdin=built, **self.as_deliverer)

    def helm_release(self, helm, chart="rendered/chart"):
        """As Flux upgrades a release with `reconcileStrategy: Revision`."""
        spec = yaml.safe_load(self.run("kubectl kustomize rendered"))["spec"]
        version = f"0.1.0+{next(self.versions):012x}"
        self.run(f"{helm} package {chart} --version {version}")
        flag, more = post_renderer(helm, self.folder / "plugins", spec["postRenderers"][0]["kustomize"]["patches"])
        command = (helm, "upgrade", "--install", spec["releaseName"], self.folder / f"chart-{version}.tgz", "-f", "-")
        return self.cluster.run(*command, flag, stdin=spec["values"], **more, **self.as_deliverer)

    def image(self, name="web"):
        return self.shop.get("deployment", name)["spec"]["template"]["spec"]["containers"][0]["image"]

    def may_break_glass(self):
        patch = {"spec": {"breakGlass": {"users": ["admin"]}}}
        self.shop.kubectl("patch", "deploypolicy", "shop", "--type=merge", "-p", json.dumps(patch), user="admin")
        self.policy_is_in_force()


@pytest.fixture
def reader(gate, provider, tmp_path, monkeypatch):
    monkeypatch.setattr(provider, "token", lambda **more: provider.sign(github_claims(workflow_ref=WORKFLOW, **more)))
    return Reader(Space(gate, provider, **{"oidcgate.dev/gate": "enabled"}), tmp_path)


@pytest.fixture
def flux(reader):
    reader.set_up(*blocks("flux", "Before you begin"))
    return reader


def succeeds(done):
    assert done.returncode == 0, done.stderr
    return True


def test_a_kustomization_is_delivered_and_suspended_for_a_fix(flux):
    flux.run("".join(blocks("flux", "A Kustomization")))
    assert succeeds(flux.flux("rendered/shop.yaml"))
    assert receipt_of(flux.shop.get("deployment", "web"))["user"] == DELIVERER

    flux.may_break_glass()
    is_suspended = "kubectl get kustomization shop -n shop-delivery -o jsonpath={.spec.suspend}"
    fix, resume = blocks("flux", "A fix by break glass")
    assert (flux.run(fix + is_suspended).endswith("true"), flux.image()) == (True, "shop:1.4.1")
    assert flux.run(resume + is_suspended).endswith("false")
    assert (succeeds(flux.flux("rendered/shop.yaml")), flux.image()) == (True, "shop:1")


def with_chart(flux):
    """One from `helm create`, with a migration hook and the checksum of a random Secret."""
    flux.run("""helm create chart; sed -i 's/^replicaCount: 1/replicaCount: 0/' chart/values.yaml
        cp docs/gitops/flux-helmrelease.yaml release.yaml; cp docs/gitops/helm-kustomization.yaml kustomization.yaml""")
    hook = HOOK.replace("NAME", "migrate").replace("WHEN", "pre-install,pre-upgrade")
    return write(flux.folder / "chart/templates", {"migrate.yaml": hook, "secret.yaml": SECRET, "redis.yaml": REDIS})


def test_a_helm_release_with_a_hook_and_a_random_checksum(flux):
    templates = with_chart(flux)
    approve, sync = blocks("flux", "A HelmRelease")
    flux.run(approve + sync)
    flux.run("kubectl apply -k rendered --as system:serviceaccount:shop-delivery:releases")
    assert "helm.sh~1chart" in flux.helm_release("helm").stderr
    flux.run(*blocks("flux", "Fields that differ in the cluster"))
    flux.policy_is_in_force()
    assert (succeeds(flux.helm_release("helm")), flux.image("shop-chart")) == (True, "shop:1.4.2")

    first = flux.shop.get("job", "migrate")["metadata"]
    write(templates, {"tests/job.yaml": HOOK.replace("NAME", "smoke").replace("WHEN", "test")})
    flux.run(approve.replace("--skip-tests", "").replace("-o patches", "-o patches --renew-after 0s"))
    assert succeeds(flux.helm_release("helm"))
    again = flux.shop.get("job", "migrate")["metadata"]
    assert first["uid"] != again["uid"] and first["annotations"][APPROVAL] != again["annotations"][APPROVAL]
    job, both = (
        flux.cluster.run("helm", "test", "shop", *only, **flux.as_deliverer) for only in (["--filter=name=smoke"], [])
    )
    assert succeeds(job)
    assert "test-connection" in both.stderr and "denied the request" in both.stderr

    # Flux keeps the old chart, as it does by default if the version was not raised.
    flux.run(f"cp -R chart old; sed -i 's/port: 80$/port: 81/' chart/values.yaml\n{approve}")
    assert "ApprovalMismatch" in flux.helm_release("helm", "old").stderr
    assert succeeds(flux.helm_release("helm"))
    assert (
        flux.shop.get("deployment", "shop-chart")["spec"]["template"]["spec"]["containers"][0]["ports"][0][
            "containerPort"
        ]
        == 81
    )


def test_with_helm_3_a_hook_reads_its_approval_from_the_chart(flux):
    hook = with_chart(flux) / "migrate.yaml"
    (annotation,) = blocks("flux", "Hooks with Helm 3", "yaml")
    hook.write_text(hook.read_text().replace("    helm.sh/hook", f"    {annotation}    helm.sh/hook"))
    flux.run(*blocks("flux", "Fields that differ in the cluster"))
    approve = blocks("flux", "A HelmRelease")[0].replace("--skip-tests", "--skip-tests --no-hooks")
    flux.run((approve + blocks("flux", "Hooks with Helm 3")[0]).replace("helm template", "helm3 template"))
    assert succeeds(flux.helm_release("helm3"))
    assert receipt_of(flux.shop.get("job", "migrate"))["user"] == DELIVERER


def test_patches_in_an_overlay_find_generated_config_maps(flux):
    flux.cluster.kubectl("label", "namespace", flux.shop.name, "oidcgate.dev/level=strict")
    generators = [
        {"name": "settings", "literals": ["y=<é&\u2028>", "b=2024-04-01"]},
        {"name": "empty"},
        {"name": "binary", "files": ["logo"]},
        {"name": "fixed", "literals": ["a=b"], "options": {"disableNameSuffixHash": True}},
    ]
    web = changed(
        workload("Deployment"), "spec template spec containers 0 envFrom", [{"configMapRef": {"name": "settings"}}]
    )
    kustomization = {"resources": ["web.yaml"], "namePrefix": "prod-", "namespace": flux.shop.name}
    write(
        flux.folder / "prod",
        {"web.yaml": web, "kustomization.yaml": {**kustomization, "configMapGenerator": generators}},
    )
    (flux.folder / "prod/logo").write_bytes(b"\xff\x00" * 100)
    flux.run(*blocks("manifests", "In a kustomize overlay"))
    done = flux.flux("approved")
    assert (succeeds(done), done.stdout.count("created")) == (True, 5)
    stored = [each for each in flux.shop.get("configmaps") if each["metadata"]["name"].startswith("prod-")]
    assert [receipt_of(each)["user"] for each in stored] == [DELIVERER] * 4


def test_beside_a_webhook_that_rewrites_as_autopilot_does(flux):
    def rewrite(item):
        pod = item["spec"]["template"]["spec"]
        pod["securityContext"] = {"seccompProfile": {"type": "RuntimeDefault"}}
        pod["tolerations"] = [{"key": "kubernetes.io/arch", "value": "amd64", "effect": "NoSchedule"}]
        for container in pod["containers"]:
            container["resources"] = {"requests": {"cpu": "500m", "ephemeral-storage": "1Gi"}}
            container["securityContext"] = {"capabilities": {"drop": ["NET_RAW"]}}

    flux.run(blocks("flux", "A Kustomization")[0])
    with neighbour(flux.shop, rewrite, resources=["deployments"]):
        assert "ApprovalMismatch" in flux.flux("rendered/shop.yaml").stderr
        flux.run(*blocks("flux", "Clusters that rewrite workloads"))
        assert eventually(lambda: succeeds(flux.flux("rendered/shop.yaml")))


def test_argo_cd_syncs_diffs_and_is_stopped_for_a_fix(reader):
    account, approve, create = blocks("argo-cd", "Setting it up")
    reader.set_up(account)
    controller = "system:serviceaccount:argocd:argocd-application-controller"
    reader.run(f"""kubectl create namespace argocd; kubectl create configmap argocd-cm -n argocd
        kubectl create rolebinding argocd -n shop --clusterrole=edit --user={controller}\n{approve}{create}""")
    apply = ("kubectl", "apply", "-f", reader.folder / "rendered/shop.yaml")
    diff = (*apply, "--server-side", "--dry-run=server", f"--as={controller}")
    assert "denied the request" in reader.shop.run(*diff, user="admin").stderr
    reader.run(*blocks("argo-cd", "Server-side diff"))
    assert eventually(lambda: succeeds(reader.shop.run(*diff, user="admin")))
    assert succeeds(reader.cluster.run(*apply, **reader.as_deliverer))

    reader.may_break_glass()
    policy = "kubectl get application shop -n argocd -o jsonpath={.spec.syncPolicy}"
    before, (fix, resume) = reader.run(policy), blocks("argo-cd", "A fix by break glass")
    reader.run(fix)
    assert (reader.run(policy), reader.image()) == ("{}", "shop:1.4.1")
    reader.run(resume)
    assert reader.run(policy) == before
