"""The audit judges the approval that is on an object, whatever its receipt says. A changed policy starts an audit."""

import json

from tests.e2e.clients import in_pipeline
from tests.e2e.conftest import Space
from tests.e2e.test_gitops import DELIVERER, approve, create, deliver
from tests.objects import RULE, annotated, changed, with_image, workload
from tests.provider import new_key
from tools.harness.basics import GATE, eventually
from webhook.api.names import APPROVAL
from webhook.approval.opening import Approval
from webhook.demo.issuer import AUDIENCE, github_claims
from webhook.manifests.approving import EarlierApprovals, Run, subject_of

DELIVERERS = {"users": [DELIVERER]}
COMMIT = github_claims()["sha"]


def idle(name="web"):
    return changed(workload("Deployment", name), "spec replicas", 0)


def lease_of(item):
    digest = Approval(item["metadata"]["annotations"][APPROVAL]).token.digest()
    return f"/apis/coordination.k8s.io/v1/namespaces/oidc-gate/leases/approval-{digest}"


def test_a_renewed_workload_shows_its_first_commit_and_is_revoked_by_it(gate, provider):
    shop = Space(gate, provider).protect(approvals=DELIVERERS)
    (first,) = approve(shop, idle(), sha="2" * 40, actor="author", age=40 * 86400)
    subject = EarlierApprovals([first], AUDIENCE, 0, 0).with_origin(subject_of(idle(), shop.name, []))
    run = Run([subject], AUDIENCE)
    token = provider.token(aud=str(run.audience), sha="3" * 40, actor="schedule")
    renewed = annotated(first, APPROVAL, run.annotation(subject, token))
    for item in (first, renewed):
        deliver(shop, "flux", [item])
    line = shop.cluster.must(GATE, "status", "-owide", namespace=shop.name).splitlines()[1]
    assert {"2" * 12, "author", "40d"} <= set(line.split())
    assert f"as claimed by its renewal at {'3' * 12}" in line

    shop.set_policy(approvals={**DELIVERERS, "revoked": ["2222222"]})
    eventually(lambda: shop.findings() == {"web": ["NoLongerAllowed"]})
    shop.kubectl("delete", "deployment", "web")
    eventually(lambda: {create(shop, renewed) for _ in range(4)} == {"ApprovalRevoked"})


def test_an_adopted_workload_is_still_judged_by_its_approval(gate, provider):
    shop = Space(gate, provider).protect(approvals=DELIVERERS)
    deliver(shop, "flux", approve(shop, idle(), ref="refs/heads/main", environment="old"))
    shop.set_policy(approvals=DELIVERERS, allow=[{**RULE, "environments": ["new"]}])
    eventually(lambda: shop.findings() == {"web": ["NoLongerAllowed"]})
    assert "adopted" in in_pipeline(shop, "adopt", "--all", claims={"environment": "new", "sha": "1" * 40}).stdout
    for approvals, wanted in (
        ({"revoked": [COMMIT]}, ["NoLongerAllowed"]),
        ({"maxAge": "1h"}, ["ApprovalExpiring"]),
        ({}, []),
    ):
        shop.set_policy(approvals={**DELIVERERS, **approvals})
        eventually(lambda wanted=wanted: shop.findings() == {"web": wanted})


def test_what_was_delivered_past_the_gate_is_clean_if_it_is_exactly_as_approved(gate, provider):
    shop = Space(gate, provider)
    exact, edited, ignored = approve(shop, *map(idle, ("exact", "edited", "ignored")))
    (stranger,) = approve(shop, idle("stranger"), repository="other/shop")
    (forged,) = approve(shop, idle("forged"), key=new_key())
    others = with_image(edited, "evil"), changed(ignored, "spec minReadySeconds", 1), stranger, forged
    deliver(shop, "flux", [exact, *others, changed(exact, "metadata name", "copy")])
    shop.protect(approvals={**DELIVERERS, "ignoreFields": ["/spec/minReadySeconds"]})
    wanted = {"exact": [], **{name: ["NoReceipt"] for name in ("edited", "ignored", "copy")}}
    wanted |= {"stranger": ["NoReceipt", "NoLongerAllowed"], "forged": ["NoReceipt", "ApprovalExpiring"]}
    eventually(lambda: shop.findings() == wanted)
    assert [gate.cluster.call("GET", lease_of(each))[0] for each in (exact, stranger, forged)] == [200, 404, 404]

    table, listed = (shop.cluster.must(GATE, "status", form, namespace=shop.name) for form in ("-owide", "-ojson"))
    (line,) = (each for each in table.splitlines() if "deployment/exact" in each)
    assert (COMMIT[:12] in line, "verified by the audit" in line) == (True, True)
    (row,) = (each for each in json.loads(listed) if each["name"] == "exact")
    assert (row["receipt"], row["approvedBy"]["identity"]["sha"]) == (None, COMMIT)


def test_a_deleted_record_is_made_again_and_found_under_the_issuers_new_name(gate, own_issuer):
    shop, cluster = Space(gate, own_issuer), gate.cluster
    cluster.apply(own_issuer.resource("before"))
    shop.protect(allow=[{**RULE, "issuer": "before"}], approvals=DELIVERERS)
    (web,) = approve(shop, idle())
    deliver(shop, "flux", [web])
    lease = cluster.get(lease_of(web))
    assert lease["spec"]["holderIdentity"] == "before"
    assert lease["metadata"]["annotations"] == {"oidcgate.dev/issuer": own_issuer.url}
    cluster.call("DELETE", lease_of(web))
    shop.set_policy(allow=[{**RULE, "issuer": "before"}], approvals={**DELIVERERS, "maxAge": "2000h"})
    eventually(lambda: cluster.get(lease_of(web)))

    own_issuer.keys = [new_key()]
    cluster.call("DELETE", "/apis/oidcgate.dev/v1/oidcissuers/before")
    cluster.apply(own_issuer.resource("after"))
    gate.stop()
    gate.start(2)
    eventually(
        lambda: shop.set_policy(allow=[{**RULE, "issuer": "after"}], approvals=DELIVERERS)["reason"] == "InForce"
    )
    eventually(lambda: cluster.get(lease_of(web))["spec"]["holderIdentity"] == "after,before")
    assert shop.findings() == {"web": []}
    shop.kubectl("delete", "deployment", "web")
    assert create(shop, web) == ""
    cluster.call("DELETE", "/apis/oidcgate.dev/v1/oidcissuers/after")
