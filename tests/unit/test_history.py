"""The history's decisions that need no cluster: what a receipt seals, which records follow, and which are removed."""

import asyncio
import json
import math
from datetime import UTC, datetime
from types import SimpleNamespace
from unittest.mock import AsyncMock

import msgspec
import pytest

from tests.objects import annotated, changed, receipt_of, with_image
from tests.provenance import bundle, carrying, image, trusting_both
from webhook.api.names import BREAK_GLASS, RECEIPT, TOKEN
from webhook.api.record import Action, Completeness, Image, Record, Span
from webhook.audit.workloads import KINDS
from webhook.content.summary import MAX_PATHS, changed_paths
from webhook.controllers.leader import Leadership
from webhook.demo.apiserver import deployment
from webhook.history.cdevents import cdevent
from webhook.history.completeness import MAX_SPANS, strictest
from webhook.history.describing import deletion_of, records_for, sighting_of
from webhook.history.index import Index
from webhook.history.recorder import Recorder, _Scope
from webhook.history.retention import surplus
from webhook.history.settings import HistorySettings
from webhook.kube.api import ObjectMeta
from webhook.timings import USUAL


def at(seconds):
    return datetime.fromtimestamp(seconds, UTC)


def record(sequence, action="Deployed", time=None, uid="web", **more):
    where = "shop", "deployments.apps", "apps/v1", "Deployment", uid, uid
    return Record(at(sequence if time is None else time), action, *where, sequence, **more)


class Story:
    """Writes go through the gate, and the recorder sees only those that the test shows it."""

    def __init__(self, gate):
        self.gate, self.index, self.item, self.created = gate, Index(), None, at(int(gate.now))

    def deploy(self, image):
        new = annotated(with_image(self.item or deployment(), image), TOKEN, self.gate.issuer.token())
        self.item = self.gate.admit(new, self.item).object
        return self

    def look(self, since=None):
        given = {**self.item["metadata"], "uid": "web", "creationTimestamp": self.created.isoformat()}
        sighting = sighting_of(KINDS[0], msgspec.convert(given, ObjectMeta), self.item, self.gate.notary, self.gate.now)
        self.records = records_for(sighting, self.index.trail("shop", "web"), since)
        for each in self.records:
            self.index.add(each, None)
        return [each.action for each in self.records]


@pytest.fixture
def story(gate):
    return Story(gate)


def test_a_receipt_counts_the_writes_and_names_the_content_before(story):
    story.deploy("shop:1").look()
    first, second = receipt_of(story.item), receipt_of(story.deploy("shop:2").item)
    assert (first["revision"], second["revision"], first.keys() & {"previous", "changed"}) == (1, 2, set())
    assert second["previous"] == story.records[0].content == "428d5bde28705d90c857a3633830504d"  # In every release.
    assert second["changed"] == ["/spec/template/spec/containers/0/image"]


def test_a_record_has_each_images_builders_and_the_containers_first(story):
    gate = story.gate
    gate.set_issuer("github", sigstore=trusting_both())
    gate.set_policy(images=[{"names": ["redis"], "require": "Nothing"}, {"names": ["**"]}])
    item = changed(deployment(image(), gate.issuer.token()), "spec template spec initContainers", [{"image": "redis"}])
    story.item = gate.admit(carrying(item, bundle(gate.issuer))).object
    story.look()
    built, other = story.records[0].images
    assert (built.image, [each["repository"] for each in built.builders]) == (image(), ["octo-org/shop"])
    assert other == Image("redis")


def test_a_forged_receipts_count_is_not_carried_on(story):
    forged = json.dumps({**receipt_of(story.deploy("shop:1").item), "revision": 7})
    story.item = annotated(story.item, RECEIPT, forged)
    assert receipt_of(story.deploy("shop:2").item)["revision"] == 1


def test_a_secrets_receipt_tells_nothing_of_its_content(gate):
    secret = {
        "apiVersion": "v1",
        "kind": "Secret",
        "metadata": {"name": "a", "namespace": "shop"},
        "data": {"a": "MQ=="},
    }
    old = gate.admit(annotated(secret, TOKEN, gate.issuer.token())).object
    new = gate.admit(annotated(changed(old, "data a", "Mg=="), TOKEN, gate.issuer.token()), old).object
    assert receipt_of(new).keys() & {"previous", "changed"} == set()


@pytest.mark.parametrize(
    ("old", "new", "paths"),
    [
        ({"spec": {"replicas": 1, "a": 1}}, {"spec": {"replicas": 2, "a": 2}}, ["/spec/a"]),
        ({"spec": {"replicas": {"a": 1}}}, {"spec": {"replicas": {"a": 2}}}, ["/spec/replicas/a"]),
        ({"args": ["a"]}, {"args": ["a", "--password=b"]}, ["/args"]),
        ({"flags": {}}, {"flags": {"--password=b": True, "eyJhbGciOiJSUzI1NiJ9.e30.c2ln": 1}}, ["/flags"]),
        ({}, {"labels": {"a/b": "c"}, "emptyDir": {}}, ["/emptyDir", "/labels/a~1b"]),
        ({"a": 1, "b": {}}, {"a": 2, "b": dict.fromkeys(map(str, range(MAX_PATHS)), 1)}, ["/a", "/b"]),
    ],
)
def test_changed_paths_are_few_and_hold_no_value(old, new, paths):
    assert changed_paths(old, new) == paths


def test_a_receipt_that_cannot_be_verified_names_nobody(story):
    story.deploy("shop:1")
    story.gate.notary.use(b"n" * 32, story.gate.now - 60)
    assert story.look() == ["Changed"]
    assert (story.records[0].user, story.records[0].identity) == ("", {})
    assert story.deploy("shop:2").look() == ["Deployed"]


def test_a_new_key_alone_is_no_change_and_no_gap(story):
    assert [story.deploy(image).look() for image in ("shop:1", "shop:2")] == [["Deployed"]] * 2
    story.gate.notary.use(b"n" * 32, story.gate.now - 60)
    assert (story.look(), story.deploy("shop:3").look()) == ([], ["Deployed"])


def test_a_workload_that_is_created_with_an_old_receipt_was_not_deployed_by_that_run(story):
    story.deploy("shop:1").created = at(story.gate.now + 3600)
    assert (story.look(), story.records[0].identity) == (["Changed"], {})


def test_a_receipt_that_is_taken_away_and_put_back_makes_no_second_deploy(story):
    assert [story.deploy(image).look() for image in ("shop:1", "shop:2")] == [["Deployed"]] * 2
    deployed, story.item = story.item, deployment("evil:1")
    assert story.look() == ["Changed"]
    story.item = deployed
    assert (story.look(), story.records[0].user) == (["Changed"], "")
    assert story.deploy("shop:3").look() == ["Deployed"]


def test_break_glass_while_the_gate_was_down_has_its_reason_as_claimed_and_no_user(story):
    story.deploy("shop:1").look()
    story.item = annotated(with_image(story.item, "shop:0"), BREAK_GLASS, "oncall: INC-7")
    assert (story.look(), story.records[0].user) == (["BreakGlass"], "")
    assert story.records[0].reason.startswith("oncall: INC-7 (claimed")
    del story.item["metadata"]["annotations"][BREAK_GLASS]
    assert (story.look(), story.deploy("shop:2").look()) == ([], ["Deployed"])


def test_an_unseen_change_past_the_gate_shows_as_a_gap_or_names_nobody(story):
    story.deploy("shop:1").look()
    story.item = with_image(story.item, "evil:1")
    assert story.deploy("shop:2").look() == ["Gap", "Deployed"]
    story.item = with_image(story.deploy("shop:3").item, "evil:2")
    assert (story.look(), story.records[1].user) == (["Gap", "Changed"], "")

    story.item = outside = with_image(story.item, "evil:3")
    steering = annotated(annotated(outside, "meta.helm.sh/release-name", "shop"), TOKEN, story.gate.issuer.token())
    story.item = story.gate.admit(steering, outside).object
    assert (story.look(), story.records[0].user) == (["Changed"], "")


@pytest.mark.parametrize(("began", "actions"), [(-60, ["Gap", "Deployed"]), (60, ["Deployed"])])
def test_a_first_record_follows_a_gap_only_if_the_history_is_older_than_the_workload(story, began, actions):
    assert story.deploy("shop:1").deploy("shop:2").look(since=at(story.gate.now + began)) == actions


def test_a_gap_that_is_stored_already_is_not_doubled():
    index = Index()
    trail = index.add(record(1, content="a"), None)
    gap, deleted = deletion_of(trail, 9, gap="missed")
    assert deletion_of(index.add(gap, None), 9, gap="missed") == [deleted]


def removed(records, now=0, unsent=(), **limits):
    index = Index()
    for each in records:
        index.add(each, None)
    settings = HistorySettings(**{"max_age": 1000, "max_per_workload": 100, "max_per_namespace": 100, **limits})
    doomed, due = surplus(index.books["shop"], settings, now, lambda _, sequence: sequence in unsent)
    return [f"{each.trail.uid}{each.sequence}" for each in doomed], due


def test_a_record_is_kept_for_the_whole_age_after_it_was_replaced():
    life = [record(1), record(2, time=500)]
    assert [removed(life, now) for now in (1499, 1500, 9999)] == [([], 1500), *[(["web1"], math.inf)] * 2]
    assert removed([*life, record(3, "Deleted", 600)], 1600)[0] == ["web1", "web2", "web3"]


def test_nothing_that_an_editor_can_make_pushes_out_a_deploy():
    deploys = [record(1), record(2), record(3)]
    assert removed([*deploys, record(4, "Changed")], max_per_workload=3)[0] == []
    assert removed([*deploys, record(4, "Gap"), record(5, "Changed")], max_per_workload=3)[0] == ["web4"]
    assert removed([*deploys, record(4, "Changed"), record(5)], max_per_workload=3)[0] == ["web1", "web4"]
    live = [record(1, "Changed", 9, uid) for uid in "abc"]
    brief = [record(1, "Changed", 9, "d"), record(2, "Deleted", 9, "d")]
    assert removed([*deploys, *live, *brief], max_per_namespace=3)[0] == ["d1", "d2"]


def test_only_the_namespaces_limit_removes_what_the_sink_lacks():
    deploys = [record(sequence) for sequence in range(1, 6)]
    assert removed(deploys, 9999, unsent=range(2, 6), max_per_workload=1)[0] == ["web1"]
    assert removed(deploys, unsent=range(2, 6), max_per_namespace=3)[0] == ["web1", "web2"]


def test_completeness_stays_small_and_forgets_no_unwatched_time():
    whole, spans = Completeness(at(0)), [Span(at(1000 * n), at(1000 * n + 10)) for n in range(30)]
    for span in spans:
        whole = strictest(whole, Completeness(at(0), unwatched=(span,)))
    assert len(whole.unwatched) == MAX_SPANS
    assert all(any(each.start <= span.start and span.end <= each.end for each in whole.unwatched) for span in spans)
    assert strictest(whole, Completeness(at(28_500), at(100))) == Completeness(at(28_500), None, (spans[-1],))


@pytest.mark.parametrize(
    ("images", "artifact"),
    [
        (["redis:7", "other:1"], "pkg:oci/redis?repository_url=docker.io/library/redis&tag=7"),
        (["localhost:5000/a/b"], "pkg:oci/b?repository_url=localhost%3A5000/a/b"),
        (["not an image"], "pkg:generic/web@abc"),
        ([], "pkg:generic/web@abc"),
    ],
)
def test_every_event_but_a_removal_has_an_artifact(images, artifact):
    event = cdevent(record(2, images=[Image(each) for each in images], content="abc"), "/gate")
    assert event["subject"]["content"]["artifactId"] == artifact
    assert "artifactId" not in cdevent(record(3, Action.DELETED), "/gate")["subject"]["content"]


def test_a_record_that_has_folded_in_another_change_is_a_new_event():
    first, folded = (cdevent(record(1, "Changed", count=count), "/gate")["context"] for count in (0, 2))
    assert (first["id"] != folded["id"], "deployed" in first["type"], "upgraded" in folded["type"]) == (True,) * 3


class Labelled:
    """A namespace with records. Each change of its label takes 100 seconds."""

    def __init__(self):
        index, self._namespaces = Index(), {}
        for each in (record(1, time=10), record(2, "Changed", 50)):
            index.add(each, None)
        catalog, coverage = SimpleNamespace(namespaces=self._namespaces), SimpleNamespace(gates=bool)
        self._mirror = SimpleNamespace(catalog=catalog, coverage=coverage, revision=0)
        self.scope, self.book = (
            _Scope(None, self._mirror, index, lambda: 100 * self._mirror.revision),
            index.books["shop"],
        )

    def set_gated(self, is_gated):
        self._namespaces["shop"] = is_gated
        self._mirror.revision += 1
        return self

    def newly_gated(self):
        return asyncio.run(self.scope.newly_gated())


@pytest.mark.parametrize(("labels", "start"), [([True, False, False, True], 200), ([False, False, False, True], 10)])
def test_an_opened_namespace_was_not_watched_also_before_this_replica_led(labels, start):
    shop = Labelled()
    for is_gated in labels:
        shop.set_gated(is_gated).newly_gated()
    assert shop.book.completeness.unwatched == (Span(at(start), at(400)),)


def test_a_namespace_opened_between_two_looks_is_swept_if_a_workload_was_passed_over():
    shop = Labelled()
    assert shop.set_gated(True).newly_gated() == {"shop"}
    assert (shop.set_gated(False).set_gated(True).newly_gated(), shop.book.completeness.unwatched) == (set(), ())

    assert not shop.set_gated(False).scope.is_gated("shop")  # As a follower asks.
    assert shop.set_gated(True).newly_gated() == {"shop"}
    assert shop.book.completeness.unwatched == (Span(at(400), at(500)),)


def test_recording_begins_as_soon_as_the_replica_leads(monkeypatch):
    monkeypatch.setattr("webhook.history.recorder.STEP", 3600)
    monkeypatch.setattr("webhook.controllers.leader.Leases", lambda *_: AsyncMock(get=AsyncMock(return_value=None)))

    async def start():
        leadership, began = Leadership(None, "gate", "gate"), asyncio.Event()
        recorder = Recorder(None, None, None, leadership, "gate", "gate", HistorySettings(1, 1, 1), print, USUAL)
        recorder._record = AsyncMock(side_effect=began.set)
        running = asyncio.create_task(recorder.run())
        await asyncio.sleep(0)
        assert not began.is_set()
        await leadership.contend()
        await asyncio.wait_for(began.wait(), 30)
        running.cancel()

    asyncio.run(start())
