"""Policies, issuers and their status as custom resources."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.e2e.conftest import Space, code_of
from tests.objects import RULE, annotated, policy, receipt_of, workload
from tools.harness.basics import ROOT, eventually
from webhook.api.names import BREAK_GLASS, TOKEN

OTHER = {"issuer": "github", "repositories": ["octo-org/other"]}


def settles_on(space, code, **claims):
    """On both replicas, as far as several attempts in a row can show."""
    eventually(lambda: {space.attempt(space.issuer.token(**claims)) for _ in range(6)} == {code})


def test_a_policy_is_added_changed_and_deleted_with_no_restart(gate, provider):
    space = Space(gate, provider, **{"oidcgate.dev/gate": "enabled"})
    settles_on(space, "NoPolicy")
    space.set_policy()
    settles_on(space, "")
    space.set_policy(allow=[OTHER])
    settles_on(space, "NoRuleMatched")
    space.kubectl("delete", "deploypolicy", "shop", user="admin")
    settles_on(space, "NoPolicy", repository="octo-org/other")


def test_a_policy_far_larger_than_aiohttps_line_limit_comes_through_the_watch(shop):
    bulk = [{**OTHER, "refs": [f"{number}".ljust(500, "x") for number in range(128)]}] * 15
    path = f"/apis/oidcgate.dev/v1/namespaces/{shop.name}/deploypolicies/shop"
    assert shop.cluster.call("PATCH", path, {"spec": {"allow": [*bulk, OTHER]}})[0] == 200
    settles_on(shop, "", repository="octo-org/other")
    assert not any("cannot watch deploypolicies" in line["message"] for line in shop.gate.log())
    shop.cluster.call("DELETE", path)


def test_a_team_policy_cannot_waive_a_cluster_policy_even_in_a_namespace_made_just_now(gate, provider):
    match = {"namespaceSelector": {"matchLabels": {"tier": "production"}}}
    gate.cluster.apply(policy(None, "production", match=match, allow=[{**RULE, "environments": ["prod"]}]))
    Space(gate, provider).ready("clusterdeploypolicies", "production")
    for _ in range(10):
        space = Space(gate, provider, **{"oidcgate.dev/gate": "enabled", "tier": "production"})
        assert (space.attempt(provider.token()), space.attempt(provider.token(environment="prod"))) == (
            "NoRuleMatched",
            "",
        )
    eventually(lambda: space.ready("clusterdeploypolicies", "production")["status"] == "True")
    space.set_policy(exempt={"users": ["**"]})
    settles_on(space, "NoRuleMatched")
    assert space.attempt(user="alice") == "TokenMissing"
    gate.cluster.kubectl("delete", "clusterdeploypolicy", "production")
    settles_on(space, "")


def test_neither_a_warn_policy_nor_an_invalid_one_opens_anything(shop):
    shop.set_policy("trial", mode="Warn", allow=[OTHER], exempt={"users": ["alice"]})
    settles_on(shop, "NoRuleMatched", repository="octo-org/other")
    assert shop.attempt(user="alice") == "TokenMissing"
    shop.set_policy("trial", allow=[{"issuer": "github", "refs": ["refs/heads/main"]}])
    settles_on(shop, "PolicyInvalid")


def test_warn_shows_the_denial_and_admits(ungated):
    ungated.protect(mode="Warn")
    eventually(
        lambda: (
            "Warning: TokenMissing: "
            in ungated.run(*["kubectl", "create", "deploy", "a", "--image=a", "--dry-run=server"]).stderr
        )
    )
    assert ungated.run("kubectl", "create", "deployment", "web", "--image=a").returncode == 0
    assert receipt_of(ungated.get("deployment", "web"))["code"] == "TokenMissing"


def test_break_glass_covers_one_write_and_is_recorded_everywhere(ungated):
    shop = ungated.protect(breakGlass={"groups": ["sre"]})
    shop.deploy(workload("Deployment"))
    before = shop.gate.metric("break_glass_total")
    fix = annotated(workload("Deployment", image="hotfix"), BREAK_GLASS, "INC-7: checkout is down")
    shop.refused("TokenMissing", "apply", "-f", "-", stdin=fix)
    shop.refused("TokenMissing", "apply", "-f", "-", stdin=annotated(fix, BREAK_GLASS, " "), user="oncall")
    shop.kubectl("apply", "-f", "-", stdin=fix, user="oncall")
    shop.refused("TokenMissing", "set", "image", "deployment/web", "web=more", user="oncall")

    stored = shop.get("deployment", "web")
    assert BREAK_GLASS not in json.dumps(stored)
    assert (receipt_of(stored)["user"], receipt_of(stored)["breakGlass"]) == ("oncall", "INC-7: checkout is down")
    assert shop.gate.metric("break_glass_total") > before
    assert any(line.get("breakGlass") == "INC-7: checkout is down" for line in shop.gate.log())
    event = eventually(lambda: shop.get("events", "--field-selector=reason=BreakGlass"))[0]
    assert event["message"] == "oncall broke glass: INC-7: checkout is down"


def test_a_break_glass_user_may_debug_and_that_is_recorded(ungated):
    shop = ungated.protect(breakGlass={"users": ["admin"]})
    shop.deploy(workload("Pod"))
    shop.kubectl("debug", "web", "--image=tools", user="admin")
    assert shop.get("pod", "web")["spec"]["ephemeralContainers"][0]["image"] == "tools"
    assert eventually(lambda: shop.get("events", "--field-selector=reason=BreakGlass"))


def test_an_exempt_operator_is_held_to_its_own_images(ungated):
    limit = "object.spec.template.spec.containers.all(c, c.image.startsWith('operator/'))"
    shop = ungated.protect(exempt={"users": ["operator"], "expression": limit})
    shop.kubectl("create", "deployment", "db", "--image=operator/db", user="operator")
    shop.refused("TokenMissing", "set", "image", "deployment/db", "*=evil", user="operator")


def test_extra_resources_and_trusted_users_come_from_the_chart(gate, provider):
    open_schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    spec = {
        "group": "argoproj.io",
        "scope": "Namespaced",
        "names": {"kind": "Rollout", "plural": "rollouts"},
        "versions": [{"name": "v1alpha1", "served": True, "storage": True, "schema": open_schema}],
    }
    crds = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions"
    assert gate.cluster.call("POST", crds, {"metadata": {"name": "rollouts.argoproj.io"}, "spec": spec})[0] == 201
    gate.install({"extraResources": ["rollouts.argoproj.io", "configmaps", "secrets"], "trustedUsers": ["velero"]})
    try:
        shop = Space(gate, provider, **{"oidcgate.dev/gate": "enabled"}).protect(ignoreFields=["/spec/restartAt"])
        eventually(lambda: shop.cluster.get(f"/api/v1/namespaces/{shop.name}/configmaps/kube-root-ca.crt"))
        shop.refused("TokenMissing", "create", "configmap", "settings")
        shop.refused("TokenMissing", "create", "secret", "generic", "plain")
        shop.deploy({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "settings"}, "data": {"a": "1"}})
        shop.refused("TokenMissing", "patch", "configmap", "settings", "-p", '{"data":{"a":"2"}}')

        rollout = {**workload("Deployment"), "apiVersion": "argoproj.io/v1alpha1", "kind": "Rollout"}
        shop.refused("TokenMissing", "create", "-f", "-", stdin=rollout, user="admin")
        shop.kubectl("create", "-f", "-", stdin=annotated(rollout, TOKEN, provider.token()), user="admin")
        assert "identity" in receipt_of(shop.get("rollout", "web"))
        patch = ("patch", "rollout", "web", "--type=merge", "-p")
        shop.kubectl(*patch, '{"spec":{"restartAt":"now","replicas":2}}', user="admin")
        shop.refused("TokenMissing", *patch, '{"spec":{"strategy":{}}}', user="admin")

        assert shop.attempt(provider.token(), user="velero") == shop.attempt(user="velero") == ""
        assert TOKEN not in shop.everything()
    finally:
        gate.install({"extraResources": []})


def test_a_service_account_token_is_verified_through_the_clusters_own_discovery(ungated):
    spec = {"type": "Kubernetes", "url": ungated.cluster.url, "audiences": ["prod-eu"]}
    ungated.cluster.apply({**ungated.issuer.resource("cluster"), "spec": spec})
    assert ungated.ready("oidcissuers", "cluster")["reason"] == "KeysLoaded"
    subject = f"https://kubernetes.io/namespaces/{ungated.name}/serviceaccounts/deployer"
    shop = ungated.protect(allow=[{"issuer": "cluster", "subjects": [subject]}])
    shop.kubectl("create", "serviceaccount", "deployer")

    def attempt(account, audience):
        return shop.attempt(shop.kubectl("create", "token", account, f"--audience={audience}"))

    assert attempt("deployer", "prod-eu") == ""
    assert attempt("default", "prod-eu") == "NoRuleMatched"
    assert attempt("deployer", "vault") == "AudienceMismatch"


def test_the_gates_own_credentials_go_to_no_other_cluster(ungated, own_issuer):
    ungated.cluster.apply(own_issuer.resource("remote", type="Kubernetes"))
    assert ungated.ready("oidcissuers", "remote")["status"] == "True"
    assert own_issuer.requests
    assert not any("Authorization" in headers for _, headers in own_issuer.requests)
    ungated.cluster.kubectl("delete", "oidcissuer", "remote")


@pytest.mark.parametrize(
    ("spec", "reason", "words"),
    [
        ({}, "InForce", "Enforce"),
        ({"allow": [{**RULE, "expression": "claims.ref =="}]}, "InvalidExpression", "spec.allow[0].expression"),
        ({"allow": [{**RULE, "issuer": "gitlab"}]}, "IssuerUnknown", '"gitlab"'),
        ({"allow": [{"issuer": "github", "repositories": ["*/shop"]}]}, "RuleAdmitsAnyone", "anyOwner"),
        ({"allow": [{**RULE, "workflowRefs": ["deploy.yml"]}]}, "InvalidPattern", "FILE@REF"),
        ({"allow": [{**RULE, "refs": None}]}, "InvalidSpec", "spec.allow[0].refs"),
        ({"match": {"resources": ["deployments"]}}, "ResourceNotGated", "resource.group"),
    ],
)
def test_a_policys_status_says_what_is_wrong(shop, spec, reason, words):
    shop.kubectl("create", "-f", "-", stdin=policy(shop.name, "tried", **spec), user="admin")
    ready = shop.ready("deploypolicies", "tried")
    assert (ready["reason"], ready["status"]) == (reason, str(reason == "InForce"))
    assert words in ready["message"]
    assert reason in shop.kubectl("get", "deploypolicies", user="alice")


def test_a_policy_says_when_its_namespace_is_not_gated(ungated):
    assert ungated.set_policy()["reason"] == "NamespaceNotGated"
    ungated.protect()
    assert ungated.ready("deploypolicies")["status"] == "True"


def test_replicas_do_not_fight_over_an_issuer_that_only_one_can_reach(ungated, own_issuer):
    answer, refused = own_issuer.answer, []

    def fail_once(path, headers):
        if refused:
            return answer(path, headers)
        refused.append(path)
        return 503, {}, b""

    own_issuer.answer = fail_once
    ungated.cluster.apply(own_issuer.resource("flaky"))
    ungated.ready("oidcissuers", "flaky")
    version = ungated.get("oidcissuer", "flaky")["metadata"]["resourceVersion"]
    time.sleep(3)
    assert ungated.get("oidcissuer", "flaky")["metadata"]["resourceVersion"] == version

    own_issuer.answer = lambda *_: (503, {}, b"")
    ungated.cluster.apply(own_issuer.resource("flaky", maxTokenAge="10m"))
    ready = ungated.ready("oidcissuers", "flaky")
    assert (ready["status"], ready["reason"]) == ("False", "KeysUnavailable")
    assert "HTTP 503" in ready["message"]
    ungated.cluster.apply(own_issuer.resource("flaky", type="SPIFFE"))
    assert "spec.trustDomain" in ungated.ready("oidcissuers", "flaky")["message"]
    ungated.cluster.kubectl("delete", "oidcissuer", "flaky")


@pytest.mark.parametrize(
    ("spec", "field"),
    [
        ({"mode": "enforce"}, "spec.mode"),
        ({"allow": [{**RULE, "ref": ["refs/heads/main"]}]}, "spec.allow[0].ref"),
        ({"allow": [{**RULE, "refs": []}]}, "spec.allow[0].refs"),
        ({"allow": [{"repositories": ["a/b"]}]}, "spec.allow[0].issuer"),
        ({"ignoreFields": ["spec.replicas"]}, "spec.ignoreFields[0]"),
    ],
)
def test_the_schema_refuses_a_bad_policy(ungated, spec, field):
    assert field in ungated.run("kubectl", "apply", "-f", "-", stdin=policy(ungated.name, **spec), user="admin").stderr


def test_the_schema_explains_itself_and_takes_every_example(gate, provider):
    assert "never passes to someone else" in gate.cluster.kubectl("explain", "deploypolicy.spec.allow.repositoryIDs")
    both = provider.resource("both", jwks="{}", jwksURL=provider.url)
    assert "at most one of" in gate.cluster.run("kubectl", "apply", "-f", "-", stdin=both).stderr
    gate.cluster.call("POST", "/api/v1/namespaces", {"metadata": {"name": "shop"}})
    gate.cluster.kubectl("apply", "--dry-run=server", "-f", ROOT / "manifests/examples")


@pytest.mark.parametrize("role", ["view", "edit", "admin"])
def test_built_in_roles_read_policies_and_never_write_them(ungated, role):
    ungated.kubectl("create", "rolebinding", "bob", f"--clusterrole={role}", "--user=bob", user="admin")

    def may(verb):
        return ungated.run("kubectl", "auth", "can-i", verb, "deploypolicies", "--as=bob", user="admin").returncode == 0

    eventually(lambda: may("list"))
    assert [verb for verb in ("create", "update", "patch", "delete") if may(verb)] == []


def test_racing_updates_with_one_token_all_pass(shop):
    shop.deploy(workload("Deployment"))
    token = shop.issuer.token()

    def update(number):
        patch = {"metadata": {"annotations": {TOKEN: token}}, "spec": {"minReadySeconds": number}}
        return code_of(*shop.cluster.call("PATCH", f"{shop.deployments}/web", patch, "ci"))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(update, range(20))) == {""}
