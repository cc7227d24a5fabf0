"""A policy's `images` on a real API server, with proofs that are in the manifest."""

import json

import pytest

from tests.e2e.clients import command_for
from tests.e2e.conftest import code_of
from tests.e2e.neighbours import neighbour, pod_spec, use_mirror
from tests.objects import RULE, annotated, approved, policy, receipt_of, workload
from tests.provenance import ALL, bundle, carrying, digest, image
from tests.tuf_repository import TufRepository
from tools.harness.basics import GATE, eventually
from webhook.api.names import PROVENANCE, TOKEN
from webhook.images.wanted import FIRST_TRY, wanted_in

ALLOW = [{**RULE, "issuer": "builds"}]


@pytest.fixture(scope="module", autouse=True)
def _issuer(gate, provider):
    with TufRepository() as repository:
        sigstore = {"tuf": {"url": repository.url, "root": repository.first_root}}
        trusted = (provider.ca + repository.ca).decode()
        gate.cluster.apply(provider.resource("builds", sigstore=sigstore, caBundle=trusted))
        yield
        gate.cluster.call("DELETE", "/apis/oidcgate.dev/v1/oidcissuers/builds")
        repository.shutdown()


@pytest.fixture
def shop(ungated):
    ungated.protect(allow=ALLOW, images=ALL, approvals={"users": ["alice"]})
    refreshed = {"issuer": "builds", "result": "success"}
    eventually(lambda: ungated.gate.metric("trusted_root_refreshes_total", **refreshed) >= len(ungated.gate.replicas))
    return ungated


def web(shop, label=1, *proofs):
    item = workload("Deployment", image=image(label))
    item["spec"]["replicas"] = 0
    return carrying(item, *(bundle(shop.issuer, each) for each in proofs))


def create(shop, item, mark=""):
    return shop.cluster.call("POST", shop.deployments, annotated(item, TOKEN, mark + shop.issuer.token()), "ci")


@pytest.mark.parametrize("flags", [(), ("--server-side",)])
def test_the_bundles_leave_no_trace_and_a_second_deploy_needs_none(shop, flags):
    shop.deploy(web(shop, 1, 1), *flags)
    before = shop.settled("deployment", "web")
    assert (list(receipt_of(before)["images"]), PROVENANCE in shop.everything()) == ([digest(1)], False)
    for again in (web(shop, 1), carrying(web(shop, 1), bundle(shop.issuer))):
        shop.deploy(again, *flags)
        assert shop.get("deployment", "web") == before
    shop.kubectl("rollout", "restart", "deployment/web", user="alice")
    unproven = annotated(web(shop, 2), TOKEN, shop.issuer.token())
    shop.refused("ProvenanceMissing", "apply", "-f", "-", *flags, stdin=unproven, user="ci")
    (entry,) = json.loads(shop.cluster.must(GATE, "status", "-ojson", user="alice", namespace=shop.name))
    (shown,) = entry["images"]
    assert (entry["findings"], shown["image"], shown["builders"][0]["repository"]) == ([], image(1), "octo-org/shop")


def test_only_the_refusal_after_a_first_try_is_an_event_and_a_denial(shop):
    def denials():
        return shop.gate.metric("decisions_total", result="denied", code="ProvenanceMissing", mode="Enforce")

    before = denials()
    status, answer = create(shop, {**web(shop, 1), "metadata": {"name": "first"}}, FIRST_TRY)
    assert (status, list(map(str, wanted_in(json.dumps(answer).encode()).images))) == (403, [image(1)])
    assert (code_of(*create(shop, web(shop, 1))), denials()) == ("ProvenanceMissing", before + 1)
    events = eventually(lambda: [each for each in shop.get("events") if each["reason"] == "ProvenanceMissing"])
    assert [each["involvedObject"]["name"] for each in events] == ["web"]


def test_what_a_later_webhook_adds_or_mirrors_is_judged_and_can_be_proved(shop):
    def change(item):
        if len(containers := pod_spec(item)["containers"]) == 1:
            containers.append({"name": "sidecar", "image": image(2)})
        use_mirror(item)

    with neighbour(shop, change, resources=["deployments"]):
        status, answer = create(shop, web(shop, 1, 1), FIRST_TRY)
        assert (status, [each.digest for each in wanted_in(json.dumps(answer).encode()).images]) == (403, [digest(2)])
        status, stored = create(shop, web(shop, 1, 1, 2, 3))
        assert (status, set(receipt_of(stored)["images"])) == (201, {digest(1), digest(2)})
        shop.deploy(web(shop, 1), "--server-side", "--force-conflicts")


def test_a_bundle_for_no_image_of_the_object_seals_nothing(shop):
    status, stored = create(shop, web(shop, 1, 1, 2))
    assert (status, list(receipt_of(stored)["images"]), TOKEN in json.dumps(stored)) == (201, [digest(1)], False)


@pytest.mark.parametrize("flags", [(), ("--server-side",)])
def test_beside_an_approval_the_bundles_stay_until_a_token_changes_the_content(shop, flags):
    (item,) = approved(shop.issuer, web(shop, 1, 1), namespace=shop.name)
    shop.kubectl("apply", "-f", "-", *flags, stdin=item, user="alice")
    before = shop.settled("deployment", "web")
    assert before["metadata"]["annotations"][PROVENANCE] == item["metadata"]["annotations"][PROVENANCE]
    shop.kubectl("apply", "-f", "-", *flags, stdin=item, user="alice")
    assert shop.get("deployment", "web") == before
    shop.refused("TokenMissing", "annotate", "--overwrite", "deployment/web", f"{PROVENANCE}=other", user="ci")
    shop.deploy(web(shop, 2, 2), "--server-side", "--force-conflicts")
    metadata = shop.get("deployment", "web")["metadata"]
    assert (PROVENANCE in metadata["annotations"], PROVENANCE in json.dumps(metadata["managedFields"])) == (
        False,
        False,
    )


@pytest.mark.parametrize("client", ["client-side", "server-side"])
@pytest.mark.parametrize(
    ("images", "words"),
    [
        (None, "images"),
        ([{"names": ["**"], "builtBy": None}], "builtBy"),
        ([{"names": ["**"], "builtBy": [{**ALLOW[0], "refs": None}]}], "refs"),
        ([{"names": ["**"], "builtBy": [{**ALLOW[0], "expression": "true"}]}], "spec.images[0].builtBy[0].expression"),
        ([{"names": ["redis:7"]}], "InvalidPattern"),
        ([{"names": ["*"]}], "MatchesNothing"),
    ],
)
def test_a_mistake_in_images_shows_when_the_policy_is_applied(ungated, client, images, words):
    command, stdin = command_for(client, [policy(ungated.name, allow=ALLOW, images=images)], "--dry-run=server")
    assert words in ungated.run(*command, stdin=stdin, user="admin").stderr
