"""--provenance and --bundle, for `stamp` and `approve`."""

import json
import random
import re
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import yaml

from tests.objects import changed, policy, workload
from tests.registry import Registry, Repository, digest_of
from tools.harness.basics import ROOT
from webhook.api.names import APPROVAL, PROVENANCE
from webhook.cli.flags import parse
from webhook.demo.sigstore import Sigstore, github
from webhook.files.values import dump
from webhook.images.envelope import MAX_TEXT, unpack
from webhook.images.references import uses_in
from webhook.registry import web

SIGSTORE = Sigstore()
APPROVE = "approve --audience prod-eu -n shop"
COMMANDS = ("stamp", "approve")


@pytest.fixture
def registry(monkeypatch, no_system_cas):
    monkeypatch.setattr(web, "PAUSES", ())
    with Registry() as registry:
        yield registry


@pytest.fixture
def repository(registry):
    return Repository(registry.host, "octo-org/shop")


@pytest.fixture
def build(repository, issuer):
    """Pushes an image with one bundle, and gives both."""

    def push(tag=""):
        image = repository.push_image(tag)
        repository.attach(image, bundle := SIGSTORE.bundle(image["digest"], github(issuer=issuer.url)))
        return image, bundle

    return push


@pytest.fixture
def render(cli, issuer):
    """`approve` in two jobs, as on GitLab."""

    def run(command, flags, manifest):
        Path("app.yaml").write_text(manifest if isinstance(manifest, str) else dump(manifest))
        if command == "stamp":
            return cli(f"stamp --token-file token {flags} app.yaml")
        audience = cli(f"{APPROVE} {flags} --print-audience app.yaml")
        if audience.status:
            return audience
        return cli(f"{APPROVE} {flags} app.yaml", OIDC_GATE_TOKEN=issuer.token(aud=audience.out.strip()))

    return run


def printed(done):
    assert done.status == 0, done.err
    return list(yaml.safe_load_all(done.out))


def carried(item):
    text = item["metadata"].get("annotations", {}).get(PROVENANCE)
    return sorted(map(json.loads, unpack(text)), key=json.dumps) if text else []


def same(*bundles):
    return sorted((json.loads(json.dumps(each, sort_keys=True)) for each in bundles), key=json.dumps)


def noise(size):
    return {"noise": random.Random(size).randbytes(size).hex()}


@pytest.mark.parametrize("command", COMMANDS)
def test_matching_tags_are_pinned_and_each_object_carries_the_proofs_of_its_images(
    render, registry, repository, build, command
):
    (one, first), (latest, second), name = build("1"), build("latest"), repository.name
    web = workload("Deployment", image=f"{name}:1")
    web = changed(web, "spec template spec initContainers", [{"name": "a", "image": f"{registry.host}/redis:7"}])
    web = changed(web, "spec template spec volumes", [{"name": "b", "image": {"reference": name}}])
    others = [workload("CronJob", image=repository.reference(one)), workload("Job", image=f"{registry.host}/redis")]
    registry.requests.clear()
    web, nightly, job = printed(render(command, f"--provenance {registry.host}/octo-org/*", [web, *others]))
    assert {use.image for use in uses_in(web)} == {
        f"{name}:1@{one['digest']}",
        f"{name}:latest@{latest['digest']}",
        f"{registry.host}/redis:7",
    }
    assert (carried(web), carried(nightly), carried(job)) == (same(first, second), same(first), [])
    assert (registry.asked("/referrers/"), registry.asked("redis")) == (2, 0)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_shared_anchor_is_pinned_only_where_it_is_an_image(render, repository, build, command):
    image, _ = build("1")
    manifest = f"""
apiVersion: v1
kind: List
items:
- apiVersion: batch/v1
  kind: Job
  metadata: {{name: a, annotations: {{image: &image "{repository.name}:1"}}}}
  spec: {{template: {{spec: {{containers: [&first {{name: a, image: *image}}, {{<<: *first, name: b}}]}}}}}}
"""
    (job,) = printed(render(command, "--provenance **", manifest))[0]["items"]
    assert [use.image for use in uses_in(job)] == [f"{repository.name}:1@{image['digest']}"] * 2
    assert job["metadata"]["annotations"]["image"] == f"{repository.name}:1"


def test_a_patch_carries_the_proofs_and_cannot_pin_a_tag(render, repository, build):
    image, bundle = build("1")
    flags = "--provenance ** -o patches"
    (patch,) = printed(render("approve", flags, [workload("Deployment", image=repository.reference(image))]))
    assert (carried(patch), "spec" in patch) == (same(bundle), False)
    done = render("approve", flags, [workload("Deployment", image=f"{repository.name}:1")])
    assert (done.status, done.out, "NAME:TAG@DIGEST" in done.err) == (2, "", True)


@pytest.mark.parametrize("command", COMMANDS)
def test_nothing_is_printed_if_an_image_has_no_proof_or_its_registry_fails(render, registry, repository, command):
    name = repository.reference(pushed := repository.push_image())

    def error(image):
        done = render(command, "--provenance **", [workload("Deployment", image=image)])
        assert (done.status, done.out) == (2, "")
        return done.err

    assert error(name).startswith(f"oidc-gate: {name}: the registry has no proof")
    repository.attach(pushed, SIGSTORE.bundle(digest_of(b"other"), github()))
    assert "its bundle is about another digest" in error(name)
    assert f"the digest of {repository.name}:9: {registry.host} answered HTTP 404" in error(f"{repository.name}:9")
    registry.replies[""] = (503, {}, b"down for repairs")
    assert "HTTP 503: down for repairs" in error(f"{repository.name}:9")
    assert f"the provenance of {name}: {registry.host} answered HTTP 503: down for repairs" in error(name)


def test_a_pattern_with_a_tag_is_refused_and_one_that_matches_nothing_is_warned_of(render, registry, repository):
    manifest = [workload("Deployment", image=f"{repository.name}:1")]
    assert "a name has no tag or digest" in render("stamp", f"--provenance {repository.name}:1", manifest).err
    done = render("stamp", f"--provenance {registry.host}/*", manifest)
    assert (done.status, "matches no image" in done.err, registry.requests) == (0, True, [])


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("flags", ["", "--provenance **"])
def test_a_file_of_bundles_needs_no_registry(render, registry, repository, command, flags):
    mine, other = (SIGSTORE.bundle(digest_of(each), github()) for each in (b"a", b"b"))
    Path("bundles.jsonl").write_text(f"{json.dumps(other)}\n{json.dumps(mine)}\n")
    manifest = [workload("Deployment", image=f"{repository.name}@{digest_of(b'a')}")]
    done = render(command, f"--bundle bundles.jsonl {flags}", manifest)
    assert (carried(printed(done)[0]), "1 of the bundles" in done.err, registry.requests) == (same(mine), True, [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("as_list", [False, True])
def test_a_bundle_may_be_saved_in_any_way(render, repository, encoding, as_list):
    bundle = SIGSTORE.bundle(digest_of(b""), github())
    text = json.dumps([bundle] if as_list else bundle, indent=2) + "\n\n"
    Path("bundle.json").write_text(text, encoding=encoding, newline="\r\n")
    manifest = [workload("Deployment", image=f"{repository.name}@{digest_of(b'')}")]
    assert carried(printed(render("stamp", "--bundle bundle.json", manifest))[0]) == same(bundle)


@pytest.mark.parametrize("text", ["", "[]", "{", "1", "{}", "[" * 10**5, '{"a": "\\ud800"}'], ids=lambda text: text[:9])
def test_a_file_that_is_no_bundle_is_named(cli, text):
    Path("bundle.json").write_text(text)
    done = cli("stamp --token-file token --bundle bundle.json app.yaml")
    assert (done.status, done.out, done.err.startswith("oidc-gate: bundle.json: ")) == (2, "", True)


def test_the_bound_counts_the_approval(render, repository):
    Path("bundle.json").write_text(json.dumps(SIGSTORE.bundle(digest_of(b""), github(), predicate=noise(50_000))))
    small = workload("Deployment", image=f"{repository.name}@{digest_of(b'')}")
    large = changed(small, "spec template metadata annotations", noise(40_000))
    assert carried(printed(render("approve", "--bundle bundle.json", [small]))[0])
    assert carried(printed(render("stamp", "--bundle bundle.json", [large]))[0])
    done = render("approve", "--bundle bundle.json", [large])
    assert (done.status, done.out) == (2, "")
    assert "Deployment web: no bundle for" in done.err and "120 KiB with the approval" in done.err


def test_when_not_all_fit_each_builder_keeps_its_newest(render, repository):
    def built(days_ago, **claims):
        when = datetime.now(UTC).replace(microsecond=0) - timedelta(days=days_ago)
        return SIGSTORE.bundle(digest_of(b""), github(**claims), issued=when, predicate=noise(24_000 + days_ago))

    release, previews = built(9), [built(days_ago, event="pull_request") for days_ago in (1, 2, 3)]
    Path("bundles.json").write_text(json.dumps([*reversed(previews), release]))
    manifest = [workload("Deployment", image=f"{repository.name}@{digest_of(b'')}")]
    done = render("approve", "--bundle bundles.json", manifest)
    (item,) = printed(done)
    assert (carried(item), "2 older bundles have no room" in done.err) == (same(release, previews[0]), True)
    assert sum(len(item["metadata"]["annotations"][key]) for key in (APPROVAL, PROVENANCE)) <= MAX_TEXT


@pytest.mark.parametrize("output", ["manifests", "patches"])
def test_a_kept_approval_keeps_its_proofs_and_a_renewal_fetches_anew_if_it_can(
    render, registry, repository, build, output
):
    (image, first), (new, _) = build(), build()
    manifest = [workload("Deployment", image=repository.reference(image))]
    flags = f"--provenance ** -o {output} --keep out.yaml"
    Path("out.yaml").write_text(before := render("approve", flags, manifest).out)
    repository.attach(image, second := SIGSTORE.bundle(image["digest"], github(workflow="other.yml")))
    registry.requests.clear()
    assert (render("approve", flags, manifest).out, registry.requests) == (before, [])
    assert carried(printed(render("approve", f"{flags} --renew-after 0s", manifest))[0]) == same(first, second)

    registry.replies[""] = (503, {}, b"")
    renewed = render("approve", f"{flags} --renew-after 0s", manifest)
    assert (carried(printed(renewed)[0]), renewed.out != before, "HTTP 503" in renewed.err) == (same(first), True, True)
    assert render("approve", flags, [workload("Deployment", image=repository.reference(new))]).status == 2


def test_proofs_are_added_to_an_approval_that_was_made_without(render, repository, build):
    image, bundle = build()
    manifest = [workload("Deployment", image=repository.reference(image))]
    Path("out.yaml").write_text(before := render("approve", "", manifest).out)
    (item,) = printed(render("approve", "--provenance ** --keep out.yaml", manifest))
    assert (carried(item), item["metadata"]["annotations"][APPROVAL] in before) == (same(bundle), True)


@pytest.fixture
def check(cli, issuer):
    """The code that `check` gives, under a policy with these `images`."""

    def run(flags, images=({"names": ["**"]},)):
        trusted = issuer.resource("github", sigstore={"trustedRoot": json.dumps(SIGSTORE.trusted_root())})
        Path("trust.yaml").write_text(dump([trusted, policy(images=list(images), approvals={"users": ["flux"]})]))
        done = cli(f"check --config trust.yaml -n shop -o json {flags}")
        (decision,) = json.loads(done.out)["objects"]
        assert done.status == bool(decision["code"])
        return decision["code"]

    return run


def test_check_decides_by_the_bundles_that_it_is_given_and_asks_no_registry(check, registry, repository, build, issuer):
    (image, good), (_, other) = build(), build()
    strangers = SIGSTORE.bundle(image["digest"], github("stranger/shop", issuer=issuer.url))
    Path("app.yaml").write_text(dump([workload("Deployment", image=repository.reference(image))]))
    registry.requests.clear()

    def code(*bundles):
        Path("bundle.json").write_text(json.dumps(bundles))
        return check("--token-file token --bundle bundle.json -f app.yaml")

    assert code(good) is code({}, other, strangers, good) is None
    assert (code(strangers), code(other), code({})) == ("BuilderNotAllowed", "ProvenanceInvalid", "ProvenanceInvalid")
    assert (check("--token-file token -f app.yaml"), registry.requests) == ("ProvenanceMissing", [])


@pytest.mark.parametrize("command", COMMANDS)
def test_check_admits_what_was_rendered_with_proofs_and_not_without(render, check, repository, build, command):
    manifest = [workload("Deployment", image=repository.reference(build()[0]))]
    for flags, code in (("--provenance **", None), ("", "ProvenanceMissing")):
        Path("out.yaml").write_text(render(command, flags, manifest).out)
        assert check("-f out.yaml") == code


def test_the_guide_shows_its_pipelines_whole_and_its_rules_and_flags_are_valid(check):
    guide = (ROOT / "docs/guides/images.md").read_text()
    assert [path.read_text() in guide for path in (ROOT / "docs/guides/images").iterdir()] == [True, True]
    parts = [yaml.safe_load(each) for each in re.findall(r"(?s)```yaml\n(spec:.*?)```", guide)]
    codes = [check("--token-file token -f app.yaml", each["spec"]["images"]) for each in parts]
    assert codes == ["ImageNotPinned"] * 2
    lines = re.findall(r"(?m)^oidc-gate ([^>\n]*)", guide)
    assert [parse(shlex.split(line)).command for line in lines] == ["adopt", "approve", "run", "check"]
