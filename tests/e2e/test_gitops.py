"""Flux, kubectl and Helm deliver what the pipeline approved, and only that. Every token here has expired."""

import copy
import itertools
import json
import random
from datetime import UTC, datetime

import pytest
import yaml

from tests.e2e.clients import CLIENTS, command_for, in_pipeline
from tests.e2e.conftest import Space, code_of
from tests.e2e.neighbours import neighbour, use_mirror
from tests.objects import RULE, annotated, approved, changed, receipt_of, workload
from tests.provider import new_key
from tests.shapes import type_in, ways_to_each_type
from tools.harness.basics import GATE, ROOT, eventually
from webhook.api import pointer
from webhook.api.names import APPROVAL, BREAK_GLASS, TOKEN
from webhook.api.workloads import resource_of
from webhook.approval.envelope import unpack
from webhook.content.form import UNPROTECTED, content_of
from webhook.content.shapes import SHAPES
from webhook.demo.issuer import github_claims

KINDS = ("Deployment", "StatefulSet", "DaemonSet", "Job", "CronJob")
DELIVERER = "operator"
(EXAMPLE,) = (
    each
    for each in yaml.safe_load_all((ROOT / "docs/gitops/policy.yaml").read_text())
    if each["kind"] == "DeployPolicy"
)
POLICY = {
    "approvals": {"users": [DELIVERER]},
    "exempt": {**EXAMPLE["spec"]["exempt"], "users": [DELIVERER]},
    "breakGlass": {"users": ["oncall"]},
}


@pytest.fixture
def shop(gate, provider):
    return Space(gate, provider, **{"oidcgate.dev/level": "strict"}).protect(**POLICY)


def approve(space, *items, **options):
    return approved(space.issuer, *items, namespace=space.name, **options)


def deliver(space, client, items, force=False):
    if client == "flux":
        command, stdin = ("flux-apply",), "\n".join(map(json.dumps, items))
    else:
        command, stdin = command_for(
            client, items, *["--force-conflicts"] * (force and client in ("server-side", "helm"))
        )
    done = space.run(*command, stdin=stdin, user=DELIVERER)
    assert done.returncode == 0, done.stderr
    return done.stdout


def release(version):
    """From the first to the second, an apply leaves the pull policy and the service account's alias behind."""
    items = [workload(kind, image="shop:latest" if version == 1 or kind == "Job" else "shop:2") for kind in KINDS]
    if version == 1:
        items[0] = changed(items[0], "spec template spec serviceAccountName", "privileged")
    items[3] = changed(items[3], "spec parallelism", version)  # A Job's template cannot change.
    return [*items, {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "web"}, "data": {"a": str(version)}}]


def stored(space):
    return {item["kind"]: item for item in space.get(",".join((*KINDS, "ConfigMap")), "web")}


def assert_delivered(space, items, actor):
    found = stored(space)
    for item in items:
        receipt = receipt_of(found[item["kind"]])
        assert content_of(found[item["kind"]]).fields == content_of(item).fields
        assert (receipt["user"], receipt["identity"]["actor"], "marks" in receipt) == (DELIVERER, actor, False)


@pytest.mark.parametrize("client", ["flux", *CLIENTS])
def test_each_kind_is_created_updated_repaired_recreated_and_rolled_back(shop, client):
    first, second = approve(shop, *release(1), actor="first"), approve(shop, *release(2), actor="second")
    deliver(shop, client, first)
    assert_delivered(shop, first, "first")
    deliver(shop, client, second)
    assert_delivered(shop, second, "second")

    drift = {
        "Deployment": changed({}, "spec template spec containers", [{"name": "web", "image": "fix", "tty": True}]),
        "StatefulSet": changed({}, "spec template spec hostPID", True),
        "DaemonSet": changed({}, "spec template spec containers", [{"name": "debug", "image": "tools"}]),
        "Job": changed({}, "spec activeDeadlineSeconds", 9999),
        "CronJob": changed({}, "spec schedule", "0 0 2 2 *"),
        "ConfigMap": changed({}, "data b", "added"),
    }
    for kind, patch in drift.items():
        patch["metadata"] = {"annotations": {BREAK_GLASS: "INC-7"}}
        shop.kubectl("patch", kind, "web", "-p", json.dumps(patch), user="oncall")
    deliver(shop, client, second, force=True)
    assert_delivered(shop, second, "second")

    def without_status():
        """Controllers go on writing that."""
        return [
            (each["metadata"].get("generation"), receipt_of(each), each.get("spec")) for each in stored(shop).values()
        ]

    before, output = without_status(), deliver(shop, client, second)
    assert without_status() == before
    assert client != "flux" or output.count("unchanged") == len(second)

    shop.kubectl("delete", ",".join((*KINDS, "ConfigMap")), "web", user="alice")
    deliver(shop, client, second)
    assert_delivered(shop, second, "second")
    if client.startswith("helm"):
        shop.cluster.must(client, "rollback", "shop", "1", user=DELIVERER, namespace=shop.name)
    else:
        deliver(shop, client, first)
    assert_delivered(shop, first, "first")


@pytest.mark.parametrize("client", ["flux", *CLIENTS])
def test_beside_a_webhook_that_rewrites_images(shop, client):
    first, second = (approve(shop, workload("Deployment", image=image)) for image in ("shop:latest", "shop:2"))
    with neighbour(shop, use_mirror):
        assert create(shop, first[0]) == "ApprovalMismatch"
        shop.set_policy(**POLICY, ignoreFields=["/spec/template/spec/containers/0/image"])
        eventually(lambda: {create(shop, first[0]) for _ in range(6)} == {""})
        deliver(shop, client, first)
        deliver(shop, client, second)
        before = shop.settled("deployment", "web")
        (container,) = before["spec"]["template"]["spec"]["containers"]
        assert (container["image"], container["imagePullPolicy"]) == ("mirror/shop:2", "IfNotPresent")
        deliver(shop, client, second)
        assert shop.get("deployment", "web") == before


def create(space, item, user=DELIVERER, dry_run=True):
    api = "api" if item["apiVersion"] == "v1" else "apis"
    path = f"/{api}/{item['apiVersion']}/namespaces/{space.name}/{resource_of('v1', item['kind'])}"
    return code_of(*space.cluster.call("POST", path + "?dryRun=All" * dry_run, item, user))


def put(item, path, value):
    item = holder = copy.deepcopy(item)
    for key, following in itertools.pairwise(path):
        if pointer.resolve(holder, (str(key),)) is None:
            holder.append({}) if key == 0 else holder.update({key: [] if following == 0 else {}})
        holder = holder[key]
    holder[path[-1]] = value
    return item


def two_values(shape, rng):
    """Neither is a default."""
    low = rng.randrange(2, 9)
    values = {
        "bool": (True, None),
        "int": (1000 + low, 2000),
        "IntOrString": (low, "7%"),
        "Quantity": (f"{low}", f"{low}m"),
        "ResourceList": ({"cpu": f"{low}"}, {"memory": f"{low}"}),
        "Time": (f"202{low}-01-01T00:00:00Z", "2021-01-01T00:00:00Z"),
        "any": ({"f:a": {}}, {"f:b": {}}),
    }.get(type_in(shape), (f"a{low}", "b"))
    return [[each] if shape.startswith("[]") else {"k": each} if shape.startswith("{}") else each for each in values]


def test_any_one_field_that_is_changed_added_or_dropped_is_refused(shop):
    """Most of these manifests are not valid, so the gate's verdict is read from the receipt that /mutate leaves."""
    rng, seen, tried = random.Random(12), [], 0

    def look(item):
        seen.append(receipt_of(item))
        return False

    def verdict(approval, sent):
        create(shop, annotated(sent, APPROVAL, approval["metadata"]["annotations"][APPROVAL]))
        return seen.pop().get("code", "")

    with neighbour(shop, look, resources=[resource_of("v1", kind) for kind in KINDS]):
        for name, kind, path in ways_to_each_type(KINDS):
            for field, shape in SHAPES[name].items():
                overwritten = name == "PersistentVolumeClaim" and field in ("apiVersion", "kind")
                if type_in(shape) in SHAPES or (*path, field) in UNPROTECTED or overwritten:
                    continue
                one, other, absent = (
                    put(workload(kind), (*path, field), each) for each in (*two_values(shape, rng), None)
                )
                with_it, without = approve(shop, one, absent)
                verdicts = [
                    verdict(*pair) for pair in ((with_it, one), (with_it, other), (with_it, absent), (without, one))
                ]
                assert verdicts == ["", *["ApprovalMismatch"] * 3], (name, field)
                tried += 1
    assert tried > 400


def test_what_is_not_this_objects_approval_is_refused(shop, gate, provider):
    web, sibling = approve(shop, workload("Deployment"), workload("Deployment", "api"))
    token = unpack(approve(shop, workload("Deployment"), age=0)[0]["metadata"]["annotations"][APPROVAL]).token
    assert create(shop, web) == ""
    for code, item in [
        ("ApprovalMissing", workload("Deployment")),
        ("ApprovalMismatch", changed(web, "spec template spec hostNetwork", True)),
        ("ApprovalMismatch", changed(web, "metadata name", "other")),
        ("ApprovalMismatch", changed(web, "kind", "StatefulSet")),
        ("ApprovalMismatch", changed(web, "metadata annotations", sibling["metadata"]["annotations"])),
        ("ApprovalMismatch", *approved(provider, workload("Deployment"), namespace="other")),
        ("ApprovalMismatch", *approve(shop, workload("Deployment"), cluster="staging")),
        ("NoRuleMatched", *approve(shop, workload("Deployment"), ref="refs/heads/fix")),
        ("ApprovalExpired", *approve(shop, workload("Deployment"), age=91 * 86400)),
        ("ApprovalInvalid", *approve(shop, workload("Deployment"), aud="prod-eu", age=0)),
        ("ApprovalInvalid", annotated(web, APPROVAL, provider.token())),
        ("ApprovalInvalid", annotated(web, APPROVAL, web["metadata"]["annotations"][APPROVAL][:-40])),
        ("AudienceMismatch", annotated(workload("Deployment"), TOKEN, token)),
    ]:
        assert create(shop, item) == create(shop, item, dry_run=False) == code
    assert create(shop, web, "alice") == "TokenMissing"
    shop.refused("ApprovalMissing", "create", "secret", "generic", "plain", user=DELIVERER)
    now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    for withdrawal, code in (
        ({"revoked": [github_claims()["sha"]]}, "ApprovalRevoked"),
        ({"maxAge": "1h"}, "ApprovalExpired"),
        ({"notBefore": now}, "ApprovalRevoked"),
    ):
        shop.set_policy(approvals={"users": [DELIVERER], **withdrawal})
        eventually(lambda: create(shop, web) == code)  # noqa: B023


def test_flux_deletes_nothing_that_the_gate_refuses_to_change(shop):
    (web,) = approve(shop, workload("Deployment"))
    deliver(shop, "flux", [web])
    uid = shop.get("deployment", "web")["metadata"]["uid"]
    done = shop.run("flux-apply", "--force", stdin=changed(web, "spec template spec hostPID", True), user=DELIVERER)
    assert ("ApprovalMismatch" in done.stderr, shop.get("deployment", "web")["metadata"]["uid"]) == (True, uid)


def test_a_hook_with_a_generated_name_and_rollout_undo(shop):
    (hook,) = approve(shop, changed(workload("Job"), "metadata", {"generateName": "migrate-"}))
    assert [create(shop, hook, dry_run=False) for _ in range(2)] == ["", ""]
    for image in ("shop:1", "shop:2"):
        deliver(shop, "client-side", approve(shop, workload("Deployment", image=image), actor=image))
        shop.settled("deployment", "web")
    shop.kubectl("rollout", "undo", "deployment/web", user=DELIVERER)
    assert receipt_of(shop.get("deployment", "web"))["identity"]["actor"] == "shop:1"
    assert not any(shop.findings().values())


def test_patches_go_through_kustomize_and_an_approved_write_is_recorded_everywhere(shop, tmp_path):
    (tmp_path / "app.yaml").write_text(yaml.safe_dump_all([workload("Deployment"), workload("CronJob")]))
    job = shop.issuer.job_environment(tmp_path)
    patches = shop.cluster.must(GATE, "approve", "--audience=prod-eu", "-n", shop.name, "-opatches", tmp_path, **job)
    (tmp_path / "kustomization.yaml").write_text(
        json.dumps({"resources": ["app.yaml"], "patches": [{"patch": patches}]})
    )
    shop.gate.restart()  # Earlier tests may have used up this minute's Events.
    before = shop.gate.metric("approved_writes_total")
    shop.kubectl("apply", "-k", tmp_path, user=DELIVERER)

    assert shop.gate.metric("approved_writes_total") == before + 2
    lines = [line for line in shop.gate.log() if line.get("namespace") == shop.name and line.get("approvedAt")]
    assert [(line["passedBy"], line["user"]) for line in lines] == [("approval", DELIVERER)] * 2
    event = eventually(lambda: shop.get("events", "--field-selector=reason=Approved"))[0]
    assert (event["type"], "/actions/runs/" in event["message"]) == ("Normal", True)
    assert f"delivered by {DELIVERER}" in in_pipeline(shop, "status").stdout


def test_an_approval_that_was_admitted_outlives_its_key(gate, own_issuer):
    shop = Space(gate, own_issuer)
    gate.cluster.apply(own_issuer.resource("rotating"))
    shop.protect(allow=[{**RULE, "issuer": "rotating"}], approvals={"users": [DELIVERER]})
    admitted, previewed, unseen = (approve(shop, workload("Deployment"))[0] for _ in range(3))
    assert create(shop, previewed) == create(shop, admitted, dry_run=False) == ""
    shop.kubectl("delete", "deployment", "web")

    retired, own_issuer.keys = own_issuer.keys[-1], [new_key()]
    gate.restart()
    (backdated,) = approve(shop, workload("Deployment", image="evil"), key=retired)
    assert [create(shop, each) for each in (previewed, unseen, backdated)] == ["ApprovalInvalid"] * 3
    assert create(shop, admitted, dry_run=False) == ""
    gate.cluster.kubectl("delete", "oidcissuer", "rotating")
