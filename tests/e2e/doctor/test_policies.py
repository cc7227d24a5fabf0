"""What `doctor` says that the policies give away, beside what the gate then admits."""

import json

import pytest
import yaml

from tests.e2e.conftest import code_of
from tests.e2e.doctor.conftest import codes, doctor, said
from tests.objects import RULE, annotated, policy, with_image, workload
from tests.provenance import trusting_both
from tests.unit.doctor.cluster import may
from tools.harness.basics import GATE, ROOT, eventually
from webhook.api.names import BREAK_GLASS, TOKEN

IMAGE = "/spec/template/spec/containers/0/image"
EVERYONE = {"groups": ["system:authenticated"]}
RECIPE = yaml.safe_load((ROOT / "docs/gitops/policy.yaml").read_text())["spec"]["exempt"]["expression"]


@pytest.fixture
def floor(gate):
    yield lambda **spec: gate.cluster.apply(policy(None, "floor", **spec))
    gate.cluster.call("DELETE", "/apis/oidcgate.dev/v1/clusterdeploypolicies/floor")


def test_what_a_policy_gives_away_is_named_until_a_cluster_policy_withholds_it(gate, shop, floor):
    web = workload("Deployment")
    assert gate.cluster.call("POST", shop.deployments, annotated(web, TOKEN, shop.issuer.token()), "ci")[0] == 201

    def by_an_editor():
        path, other = f"{shop.deployments}/web?dryRun=All", with_image(web, "other:1")
        patches = [{"op": "replace", "path": IMAGE, "value": "other:1"}], annotated(other, BREAK_GLASS, "mine")
        return {code_of(*gate.cluster.call("PATCH", path, patch, "alice")) for patch in patches}

    shop.set_policy(ignoreFields=[IMAGE], breakGlass=EVERYONE)
    eventually(lambda: by_an_editor() == {""})
    found = {(each["code"], each["field"]) for each in doctor(gate.cluster, "-A")["findings"]}
    assert found == {("PolicyTooWide", "breakGlass"), ("PolicyTooWide", f"ignoreFields {IMAGE}")}
    floor()
    eventually(lambda: by_an_editor() == {"TokenMissing"})
    assert doctor(gate.cluster, "-A")["closed"]


def test_beside_images_an_ignored_image_is_a_finding_just_where_an_editor_can_bring_a_new_one(gate, shop):
    web = annotated(workload("Deployment"), TOKEN, shop.issuer.token())
    assert gate.cluster.call("POST", shop.deployments, web, "ci")[0] == 201
    patch = [{"op": "replace", "path": IMAGE, "value": f"other@sha256:{'0' * 64}"}]

    def by_an_editor():
        return code_of(*gate.cluster.call("PATCH", f"{shop.deployments}/web?dryRun=All", patch, "alice"))

    shop.set_policy(ignoreFields=[IMAGE], images=[{"names": ["**"], "require": "Digest"}])
    eventually(lambda: by_an_editor() == "")
    assert "run any image named **" in said(doctor(gate.cluster, "-A"), "PolicyTooWide")
    gate.cluster.apply(shop.issuer.resource("builds", sigstore=trusting_both()))
    try:
        shop.set_policy(allow=[{**RULE, "issuer": "builds"}], ignoreFields=[IMAGE], images=[{"names": ["**"]}])
        eventually(lambda: by_an_editor() == "ProvenanceMissing")
        assert doctor(gate.cluster, "-A")["closed"]
    finally:
        gate.cluster.call("DELETE", "/apis/oidcgate.dev/v1/oidcissuers/builds")


def test_a_team_that_can_only_narrow_is_noted_and_one_that_can_widen_is_named(gate, shop, floor, bind):
    bind("User alice", may("*", "deploypolicies.oidcgate.dev"), shop.name)
    floor()
    shop.set_policy(exempt=EVERYONE)
    eventually(lambda: shop.attempt(user="alice", dry_run=True) == "TokenMissing")
    report = doctor(gate.cluster, "-A")
    assert (report["closed"], "User alice" in said(report, "CanNarrow", "notes")) == (True, True)
    floor(match={"names": ["api"]})
    eventually(lambda: shop.attempt(user="alice", dry_run=True) == "")
    shop.protect()
    assert [each["subject"] for each in doctor(gate.cluster, "-A")["findings"]] == ["User alice"]


def test_the_recipe_for_helms_records_admits_them_and_no_other_secret(gate, team):
    shop = team(**{"oidcgate.dev/level": "strict"})
    secrets = f"/api/v1/namespaces/{shop.name}/secrets"

    def protect(expression):
        shop.protect(approvals={"users": ["operator"]}, exempt={"users": ["operator"], "expression": expression})

    def create(name, kind="helm.sh/release.v1"):
        secret = {"metadata": {"name": name, "labels": {"owner": "helm"}}, "type": kind, "stringData": {"a": "b"}}
        return code_of(*gate.cluster.call("POST", f"{secrets}?dryRun=All", secret, "operator"))

    protect(RECIPE.rpartition("&&")[0])
    assert create("password") == ""
    assert "replace any Secret" in said(doctor(gate.cluster, "-A"), "PolicyTooWide")
    protect(RECIPE)
    eventually(lambda: create("password") == "ApprovalMissing")
    assert (create("sh.helm.release.v1.shop.v1"), create("sh.helm.release.v1.a", "Opaque")) == ("", "ApprovalMissing")
    for verb in ("install", "upgrade", "rollback"):
        chart = [] if verb == "rollback" else [ROOT / "tests/e2e/any-chart"]
        gate.cluster.must("helm", verb, "shop", *chart, user="operator", namespace=shop.name)
    report = doctor(gate.cluster, "-A")
    assert (report["closed"], "what exempt.expression allows" in said(report, "NotSeen", "notes")) == (True, True)


def test_an_editor_can_get_the_token_of_an_account_that_a_rule_allows(gate, shop):
    spec = {"type": "Kubernetes", "url": gate.cluster.url, "audiences": ["prod-eu"]}
    spec["jwks"] = json.dumps(gate.cluster.get("/openid/v1/jwks"))
    gate.cluster.apply(
        {"apiVersion": "oidcgate.dev/v1", "kind": "OIDCIssuer", "metadata": {"name": "here"}, "spec": spec}
    )
    try:
        shop.kubectl("create", "serviceaccount", "ci")
        subject = f"https://kubernetes.io/namespaces/{shop.name}/serviceaccounts/ci"
        shop.protect(allow=[{"issuer": "here", "subjects": [subject]}])
        token = shop.kubectl("create", "token", "ci", "--audience=prod-eu", user="alice").strip()
        assert shop.attempt(token, "alice") == ""
        assert f"{shop.name}/ci (whose own token" in said(doctor(gate.cluster, "-A"), "CanBypass")
    finally:
        gate.cluster.call("DELETE", "/apis/oidcgate.dev/v1/oidcissuers/here")


def test_doctors_own_report_is_accepted_and_a_new_finding_still_fails(gate, shop, bind, tmp_path):
    shop.set_policy(breakGlass=EVERYONE)
    bind("Group platform", "edit")
    (path := tmp_path / "accepted.json").write_text(json.dumps(doctor(gate.cluster, "-A")))
    output = gate.cluster.must(GATE, "doctor", "-A", "--accept", path)
    assert "Note: Accepted: CanBypass: Group platform, by " in output
    assert output.endswith(f"\nThe gate is closed in {shop.name}, but for 2 accepted findings.\n")
    shop.set_policy(ignoreFields=[IMAGE])
    report = doctor(gate.cluster, "-A", "--accept", path)
    assert (codes(report), "breakGlass" in said(report, "MatchesNothing", "notes")) == ({"PolicyTooWide"}, True)
    assert [each["subject"] for each in report["notes"] if each.get("accepted")] == ["Group platform"]
