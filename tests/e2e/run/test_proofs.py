"""Proofs on their way from a registry to the gate, with real clients."""

import json
import re
import shlex
import shutil
import time
from contextlib import closing, contextmanager

import pytest
import yaml

from tests.e2e.clients import command_for
from tests.e2e.conftest import Space
from tests.e2e.guides import blocks
from tests.e2e.kubelet import kubelet
from tests.e2e.neighbours import neighbour, pod_spec
from tests.e2e.run.job import CHART, Job, image
from tests.e2e.test_gitops import DELIVERER, deliver
from tests.examples import ADMITTED
from tests.objects import RULE, changed, receipt_of, workload
from tests.provenance import ALL
from tests.registry import HTPASSWD, LOGIN, Registry, Repository, distribution
from tools.harness.basics import GATE, ROOT, eventually
from webhook.api.names import PROVENANCE
from webhook.demo.issuer import github_claims
from webhook.demo.sigstore import COSIGN_SIGN, Sigstore, github, gitlab

SIGSTORE = Sigstore()
DOWN = (503, {"Retry-After": "3600"}, {"errors": [{"code": "UNAVAILABLE", "message": "down for repairs"}]})
GUIDE = "guides/images.md"
RECIPES = ROOT / "docs/guides/images"


@contextmanager
def trusting(gate, provider, name, **spec):
    """An issuer at an address of its own, so that no other test's token is accepted twice. Gives that address."""
    url = f"{provider.url}/{name}"
    roots = {"trustedRoot": json.dumps(SIGSTORE.trusted_root())}
    gate.cluster.apply(provider.resource(name, **{"sigstore": roots, **spec, "url": url}))
    try:
        yield url
    finally:
        gate.cluster.call("DELETE", f"/apis/oidcgate.dev/v1/oidcissuers/{name}")


class Pipeline:
    """A namespace, a job and a registry."""

    def __init__(self, space, job, registry, issuer):
        self.space, self.job, self.registry, self.issuer = space, job, registry, issuer
        self.repository = Repository(registry.host)

    def protect(self, **spec):
        self.space.protect(**{"allow": [RULE | {"issuer": "proofs"}], "images": ALL, **spec})
        return self

    def build(self, tag="", proven=True, **claims):
        pushed = self.repository.push_image(tag)
        if proven:
            self.repository.attach(pushed, SIGSTORE.bundle(pushed["digest"], github(issuer=self.issuer, **claims)))
        self.registry.requests.clear()
        return self.repository.reference(pushed)

    def start(self, *arguments, program=GATE, status=0, claims=None, **options):
        token = self.job.token(iss=self.issuer, exp=int(time.time()) + 3600, **claims or {})
        (running := self.job.start_alone(program, *arguments, OIDC_GATE_TOKEN=token, **options)).finish(status)
        return running

    def run(self, *command, flags=(), **options):
        return self.start("run", *flags, "--", *command, **options).err

    def apply(self, client, *objects, **options):
        command, stdin = command_for(client, objects)
        return self.run(*command, stdin=stdin, **options)

    def builders(self, kind="deployment", name="web"):
        sealed = receipt_of(self.space.get(kind, name)).get("images", {})
        return {digest: [each["identity"]["repository"] for each in found] for digest, found in sealed.items()}

    def denials(self):
        """Less those by which `protect` has seen that the namespace is closed."""
        lines = [each for each in self.space.gate.log() if each.get("namespace") == self.space.name]
        return [each["code"] for each in lines if each.get("result") == "denied" and each["code"] != "TokenMissing"]


@pytest.fixture(scope="module")
def proofs_issuer(gate, provider):
    with trusting(gate, provider, "proofs") as url:
        yield url


@pytest.fixture
def pipeline(ungated, tmp_path, proofs_issuer):
    with Registry() as registry, closing(Job(ungated, tmp_path / "job")) as job:
        yield Pipeline(ungated, job, registry, proofs_issuer)


def own(*images):
    return {each.partition("@")[2]: ["octo-org/shop"] for each in images}


@pytest.mark.parametrize("client", ["client-side", "server-side"])
def test_each_new_image_is_fetched_once_and_a_registry_that_is_down_stops_nothing_else(pipeline, client):
    first, second, third = (pipeline.protect().build(), pipeline.build(), pipeline.build())
    web = workload("Deployment", image=first)
    assert pipeline.apply(client, web, workload("CronJob", image=first)) == ""
    web = changed(web, "spec template spec initContainers", [{"name": "first", "image": second}])
    assert pipeline.apply(client, web) == ""
    assert (pipeline.builders(), pipeline.registry.asked("/referrers/")) == (own(first, second), 2)

    pipeline.registry.replies[""] = DOWN
    pipeline.registry.requests.clear()
    pipeline.apply(client, changed(web, "spec template spec containers 0 args", ["--fast"]))
    assert pipeline.registry.requests == []
    error = pipeline.apply(client, workload("Deployment", image=third), status=1)
    assert f"{third}: {pipeline.registry.host} answered HTTP 503: UNAVAILABLE: down for repairs" in error
    assert (image(pipeline.space), pipeline.denials()) == (first, [])
    assert PROVENANCE not in pipeline.space.everything()


def test_a_create_in_protobuf_and_each_sort_of_patch_carry_proofs(pipeline):
    images = [pipeline.protect().build(), *(pipeline.build() for _ in range(2))]
    step = {"op": "replace", "path": "/spec/template/spec/containers/0/image", "value": images[2]}
    commands = [
        ["create", "deployment", "web", f"--image={images[0]}"],
        ["set", "image", "deployment/web", f"*={images[1]}"],
        ["patch", "deployment/web", "--type=json", "--patch", json.dumps([step])],
    ]
    pipeline.run("sh", "-ec", "\n".join(shlex.join(["kubectl", *each]) for each in commands))
    assert (image(pipeline.space), pipeline.builders()) == (images[2], own(images[2]))


@pytest.mark.parametrize("helm", ["helm3", "helm"])
def test_helm_installs_upgrades_and_rolls_back_with_its_hooks(pipeline, helm):
    first, second, for_hook = (pipeline.protect().build(), pipeline.build(), pipeline.build())
    hook = workload("Job", "migrate", for_hook)
    hook = changed(hook, "metadata annotations", {"helm.sh/hook": "pre-install,pre-upgrade,pre-rollback"})
    with kubelet(pipeline.space):
        for each in (first, second):
            pipeline.apply(helm, workload("Deployment", image=each), changed(hook, "spec completions", 1))
        assert pipeline.builders() == own(second)
        pipeline.run(helm, "rollback", "shop", "1")
    assert (pipeline.builders(), pipeline.builders("job", "migrate")) == (own(first), own(for_hook))
    assert (pipeline.denials(), PROVENANCE in pipeline.space.everything()) == ([], False)


def test_a_refusal_is_final_after_one_more_try_and_run_says_what_the_registry_has(pipeline):
    unsigned, strangers = pipeline.protect().build(proven=False), pipeline.build(repository="stranger/shop")
    error = pipeline.apply("server-side", workload("Job", "a", unsigned), workload("Job", "b", strangers), status=1)
    assert f"oidc-gate: {unsigned}: the registry has no proof" in error
    assert re.findall(r"denied the request: (\w+)", error) == ["ProvenanceMissing", "BuilderNotAllowed"]
    assert sorted(pipeline.denials()) == ["BuilderNotAllowed", "ProvenanceMissing"]

    bundle = SIGSTORE.bundle(unsigned.partition("@")[2], github(issuer=pipeline.issuer))
    (pipeline.job.folder / "bundle.json").write_text(json.dumps(bundle))
    pipeline.registry.requests.clear()
    pipeline.apply("server-side", workload("Job", "a", unsigned), flags=["--bundle=bundle.json"])
    assert (pipeline.builders("job", "a"), pipeline.registry.requests) == (own(unsigned), [])


def test_proofs_come_from_the_written_name_when_a_webhook_points_to_a_mirror_and_adds_a_sidecar(pipeline):
    main, sidecar = pipeline.protect().build(), pipeline.build()

    def change(item):
        web, *_ = pod_spec(item)["containers"]
        web["image"] = main.replace(pipeline.registry.host, mirror.host)
        pod_spec(item)["containers"] = [web, {"name": "sidecar", "image": sidecar}]

    with Registry() as mirror, neighbour(pipeline.space, change, resources=["deployments"]):
        pipeline.apply("server-side", workload("Deployment", image=main))
    assert (pipeline.builders(), mirror.requests) == (own(main, sidecar), [])


def test_a_policy_on_trial_gets_its_proofs_and_its_registry_stops_nothing(pipeline):
    with Registry() as theirs:
        theirs.replies[""] = DOWN
        pipeline.protect(images=[{"names": [f"{theirs.host}/**"], "require": "Digest"}, *ALL])
        pipeline.space.set_policy("trial", allow=[RULE | {"issuer": "proofs"}], images=ALL, mode="Warn")
        web = workload("Deployment", image=pipeline.build())
        sidecar = {"name": "sidecar", "image": f"{theirs.host}/mesh@sha256:{'0' * 64}"}
        warnings = pipeline.apply("server-side", changed(web, "spec template spec initContainers", [sidecar]))
    assert "down for repairs" in warnings and "ProvenanceMissing" in warnings
    assert pipeline.builders() == own(image(pipeline.space))


def test_adopt_brings_the_proofs_of_what_runs_and_goes_on_past_a_failure(pipeline):
    proven, unsigned = pipeline.build(), pipeline.build(proven=False)
    for name, each in (("api", unsigned), ("web", proven)):
        pipeline.space.kubectl("create", "deployment", name, f"--image={each}")
    (line,) = (each for each in blocks(GUIDE, "sh") if "oidc-gate adopt" in each)
    done = pipeline.protect().start(*shlex.split(line.replace("shop", pipeline.space.name))[1:], status=1)
    assert (done.out, "deployment/api: ProvenanceMissing" in done.err) == ("deployment/web adopted\n", True)
    assert pipeline.builders() == own(proven)


def test_stamp_needs_no_run_and_run_keeps_what_stamp_has_attached(pipeline):
    first, second = pipeline.protect().build("1"), pipeline.build()
    web = workload("Deployment", image=f"{pipeline.repository.name}:1")
    script = f"{GATE} stamp --provenance '**' | tee >(grep {PROVENANCE} > line) | kubectl apply --server-side -f -"
    pipeline.start("-ec", script, program="bash", stdin=web)
    assert (image(pipeline.space), pipeline.builders()) == (first.replace("@", ":1@"), own(first))

    stamped = yaml.safe_load((pipeline.job.folder / "line").read_text())
    item = changed(workload("Deployment", "api", first), "metadata annotations", stamped)
    pipeline.registry.requests.clear()
    pipeline.apply("server-side", changed(item, "spec template spec initContainers", [{"name": "a", "image": second}]))
    assert (pipeline.builders(name="api"), pipeline.registry.asked("/referrers/")) == (own(first, second), 1)


@pytest.mark.parametrize("client", ["flux", "client-side"])
def test_what_approve_prints_is_delivered_with_no_registry(pipeline, client):
    pipeline.protect(approvals={"users": [DELIVERER]})
    (line,) = (each for each in blocks(GUIDE, "sh") if "oidc-gate approve" in each)
    line = line.replace("ghcr.io", pipeline.registry.host).replace("-n shop", f"-n {pipeline.space.name}")
    arguments = shlex.split(line.partition(">")[0])[1:]
    (pipeline.job.folder / "app.yaml").write_text(json.dumps(workload("Deployment", image=pipeline.repository.name)))
    for _ in range(2):
        latest = pipeline.build("latest")
        audience = pipeline.start(*arguments, "--print-audience").out.strip()
        approved = pipeline.start(*arguments, claims={"aud": audience}).out
        pipeline.registry.requests.clear()
        deliver(pipeline.space, client, list(yaml.safe_load_all(approved)))
        assert (pipeline.builders(), pipeline.registry.requests) == (own(latest), [])


# Only these two programs are stand-ins. `docker` has pushed $PUSHED, and `cosign` notes what it is to sign.
STAND_INS = r"""
docker() {
  case $1 in
    login) mkdir -p ~/.docker; printf '{"auths": {"%s": {"auth": "%s"}}}' "$2" \
      "$(printf %s "$4:$(cat)" | base64 -w0)" > ~/.docker/config.json ;;
    build) built=$3 ;;
    push) [ "$2" = "$built" ] && [ -f ~/.docker/config.json ] && pushed=$2 ;;
    inspect) [ "$4" = "$pushed" ] && echo "${pushed%:*}@$PUSHED" ;;
  esac
}
cosign() { echo "${@: -1}" > signed; }
"""


def on_github(shell, repository, issuer, sign):
    workflow = yaml.safe_load((RECIPES / "github-deploy.yml").read_text().replace("ghcr.io", repository.host))
    build, deploy = workflow["jobs"]["build"], workflow["jobs"]["deploy"]
    user, _, password = LOGIN.partition(":")
    values = {
        "github.token": password,
        "runner.temp": ".",
        "secrets.KUBECONFIG": shell("kubectl config view --flatten"),
    }

    def filled(texts):
        return {name: re.sub(r"\${{ (\S+) }}", lambda at: values[at[1]], str(text)) for name, text in texts.items()}

    def run(step, **more):
        variables = workflow["env"] | filled(step["env"]) | {"GITHUB_ACTOR": user, "GITHUB_SHA": "5d1c0a9"}
        shell(step["run"], GITHUB_OUTPUT="output", **variables, **more)

    run(build["steps"][1])
    name, _, value = shell("cat output; rm -r ~/.docker").strip().partition("=")
    values |= {f"steps.{build['steps'][1]['id']}.outputs.{name}": value, "env.IMAGE": workflow["env"]["IMAGE"]}
    values |= {f"needs.build.outputs.{name}": text for name, text in filled(build["outputs"]).items()}
    attested = filled(build["steps"][2]["with"])
    assert attested["push-to-registry"] == "True"
    sign("{subject-name}@{subject-digest}".format_map(attested), github(issuer=issuer, workflow="deploy.yml"))
    return lambda token: run(
        deploy["steps"][-1], OIDC_GATE_TOKEN=token(github_claims(environment=deploy["environment"]))
    )


def on_gitlab(shell, repository, issuer, sign):
    jobs = yaml.safe_load((RECIPES / "gitlab-ci.yml").read_text())
    user, _, password = LOGIN.partition(":")
    variables = {"CI_REGISTRY": repository.host, "CI_REGISTRY_IMAGE": repository.name, "CI_COMMIT_SHA": "5d1c0a9"}
    variables |= {"CI_REGISTRY_USER": user, "CI_REGISTRY_PASSWORD": password}
    shell("\n".join(jobs["build"]["script"]), **variables)
    sign(shell("cat signed; rm -r ~/.docker").strip(), gitlab() | {1: issuer, 8: issuer}, predicate_type=COSIGN_SIGN)
    name, _, value = shell(f"cat {jobs['build']['artifacts']['reports']['dotenv']}").strip().partition("=")
    deploy = jobs["deploy"]
    claims = ADMITTED["gitlab"] | {"environment": deploy["environment"], **deploy["id_tokens"]["OIDC_GATE_TOKEN"]}
    return lambda token: shell("\n".join(deploy["script"]), OIDC_GATE_TOKEN=token(claims), **variables, **{name: value})


@pytest.mark.parametrize(("kind", "recipe"), [("GitHub", on_github), ("GitLab", on_gitlab)])
def test_the_guides_pipeline_builds_attests_and_deploys_under_the_guides_policy(gate, provider, tmp_path, kind, recipe):
    issuer, policy = next(yaml.safe_load_all(each) for each in blocks(GUIDE, "yaml") if f"type: {kind}" in each)
    space, name = Space(gate, provider), f"guide-{kind.lower()}"
    with (
        trusting(gate, provider, name, **issuer["spec"]) as url,
        distribution(tmp_path, HTPASSWD) as host,
        closing(Job(space, tmp_path / "job")) as job,
    ):
        space.protect(**changed(policy["spec"], "allow 0 issuer", name))
        shutil.copytree(CHART, job.folder / "chart")
        for_web = (job.folder / "chart/templates/all.yaml").read_text().partition("---")[0]
        (job.folder / "chart/templates/all.yaml").write_text(for_web)
        (job.folder / "k8s").mkdir()
        (job.folder / "k8s/web.yaml").write_text(json.dumps(workload("Deployment")))
        repository = Repository(host, "octo-org/shop", LOGIN)
        pushed = repository.push_image()

        def shell(script, **variables):
            script = f'PATH="{GATE.parent}:$PATH"\n{STAND_INS}\n{script.replace("space shop", f"space {space.name}")}'
            return job.start_alone(
                "bash", "-eo", "pipefail", "-c", script, PUSHED=pushed["digest"], **variables
            ).finish()

        def sign(reference, claims, **options):
            assert reference == repository.reference(pushed)
            repository.attach(pushed, SIGSTORE.bundle(pushed["digest"], claims, **options), like_cosign=bool(options))

        recipe(shell, repository, url, sign)(lambda claims: provider.sign(claims | {"iss": url}))
    assert (image(space), list(receipt_of(space.get("deployment", "web"))["images"])) == (
        repository.reference(pushed),
        [pushed["digest"]],
    )


def test_the_guides_command_gives_an_issuer_a_private_root(pipeline):
    private = Sigstore("GitHub, Inc.")
    roots = [json.dumps(each) for each in (SIGSTORE.trusted_root(), private.trusted_root(logs=False))]
    (script,) = (each for each in blocks(GUIDE, "sh") if each.startswith("gh "))
    script = f"gh() {{ printf '%s\\n' {shlex.join(roots)}; }}\n{script.replace('github', 'proofs')}"
    pipeline.job.start_alone("bash", "-ec", script, user="admin").finish()
    pushed = pipeline.protect().repository.push_image()
    pipeline.repository.attach(pushed, private.bundle(pushed["digest"], github(issuer=pipeline.issuer), log="none"))
    eventually(lambda: pipeline.space.ready("oidcissuers", "proofs")["status"] == "True")
    pipeline.apply("server-side", workload("Deployment", image=pipeline.repository.reference(pushed)))
    assert pipeline.builders() == own(pipeline.repository.reference(pushed))
