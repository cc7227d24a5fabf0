"""Trusted roots: as people paste them, and from a TUF repository on loopback."""

import asyncio
import json
import tempfile
from datetime import timedelta

import pytest
from securesystemslib.signer import CryptoSigner

from tests.objects import policy
from tests.provenance import ALL, bundle, digest, sigstore
from tests.tuf_repository import TufRepository
from webhook.admission.catalog import Catalog
from webhook.controllers.readiness import of_issuer
from webhook.images import roots
from webhook.images.envelope import pack
from webhook.server.metrics import Metrics
from webhook.timings import Timings

DAY = timedelta(days=1)


class Following:
    """A catalog whose issuer takes its root from the repository."""

    def __init__(self, issuer, repository):
        self.issuer, self.repository = issuer, repository
        self.catalog = Catalog(timings=Timings(root_refresh=0.05, key_cooldown=0.05, key_wait=60))
        self.set_issuer()

    def set_issuer(self, **spec):
        tuf = {"url": self.repository.url, "root": self.repository.first_root}
        spec = {"sigstore": {"tuf": tuf}, "jwks": self.issuer.jwks(), "caBundle": self.repository.ca.decode(), **spec}
        assert self.catalog.set_issuer("github", self.issuer.resource("github", **spec)["spec"])
        self.roots = self.catalog.provenance.roots["github"]

    async def set_images(self, images=ALL):
        await self.catalog.set_policy("shop", "shop", policy(images=images)["spec"])
        await asyncio.sleep(0)

    async def cause(self, name):
        proof = bundle(self.issuer, by=sigstore(name), options={"log": "none" if name == "private" else "v1"})
        proofs = await self.catalog.provenance.verify(pack([json.dumps(proof).encode()]), {digest(1)})
        return "" if proofs.builders else proofs.rejected[digest(1)]

    async def refreshed(self):
        """The problem, once a refresh has both begun and ended."""
        wanted = self.roots.refreshes.total() + 2
        async with asyncio.timeout(60):
            while self.roots.refreshes.total() < wanted:
                await asyncio.sleep(0.01)
        return self.roots.problem


@pytest.fixture
async def gate(issuer, monkeypatch, no_system_cas):
    monkeypatch.setattr(tempfile, "tempdir", "/dev/null/read-only")
    with TufRepository() as repository:
        monkeypatch.setattr(roots, "PUBLIC_TUF", repository.url)
        following = Following(issuer, repository)
        running = asyncio.create_task(following.catalog.provenance.run())
        yield following
        running.cancel()
        await asyncio.gather(running, following.catalog.close(), return_exceptions=True)
        await asyncio.to_thread(repository.shutdown)


async def test_a_root_is_refreshed_only_while_a_policy_needs_it(gate):
    await gate.set_images([{"names": ["**"], "require": "Digest"}])
    assert ("has no trusted root" in await gate.cause("public"), gate.repository.requests) == (True, [])
    await gate.set_images()
    assert await gate.cause("public") == ""
    await gate.catalog.set_policy("shop", "shop", None)
    await asyncio.sleep(0.2)
    before = len(gate.repository.requests)
    await asyncio.sleep(0.2)
    assert (len(gate.repository.requests), gate.roots.age) == (before, 0)


async def test_a_rotation_is_followed_and_cannot_be_undone(gate):
    await gate.set_images()
    assert (await gate.cause("public"), bool(await gate.cause("private"))) == ("", True)
    earlier = dict(gate.repository.files)
    gate.repository.replace_key()
    gate.repository.publish("private")
    assert await gate.refreshed() == ""
    assert (bool(await gate.cause("public")), await gate.cause("private")) == (True, "")
    gate.repository.files = earlier
    assert "cannot be trusted" in await gate.refreshed()
    assert (bool(await gate.cause("public")), await gate.cause("private")) == (True, "")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda repository: setattr(repository, "is_down", True), "HTTP 503"),
        (lambda repository: repository.publish("stranger", lasts=-DAY), "expired"),
        (lambda repository: repository.publish("stranger", signer=CryptoSigner.generate_ecdsa()), "signed by 0/1"),
        (lambda repository: repository.publish("stranger", tlogs=[{}]), "the new trusted_root.json"),
    ],
    ids=["outage", "expiry", "forgery", "unusable"],
)
async def test_the_last_good_root_serves_and_ages(gate, fault, words):
    await gate.set_images()
    assert await gate.cause("public") == ""
    fault(gate.repository)
    assert words in await gate.refreshed()
    gate.set_issuer(maxTokenAge="2h")
    await gate.catalog.verifier.issuers["github"].keys.demand()
    await asyncio.sleep(0.2)
    assert (await gate.cause("public"), bool(await gate.cause("stranger"))) == ("", True)
    age = Metrics(gate.catalog).registry.get_sample_value("oidc_gate_trusted_root_age_seconds", {"issuer": "github"})
    ready = of_issuer(gate.catalog, "github")
    assert (age >= 0.2, ready.status, words in ready.message) == (True, "True", True)

    gate.repository.is_down = False
    gate.repository.publish("private")
    assert (await gate.refreshed(), await gate.cause("private")) == ("", "")


async def test_with_no_root_yet_the_cause_is_the_repositorys(gate):
    gate.repository.is_down = True
    await gate.set_images()
    assert "HTTP 503" in await gate.cause("public")


async def test_the_repository_is_reached_through_the_proxy(gate, web_proxy, monkeypatch):
    monkeypatch.setenv("https_proxy", web_proxy.url)
    monkeypatch.setenv("no_proxy", "")
    await gate.set_images()
    assert (await gate.cause("public"), set(web_proxy.targets)) == ("", {gate.repository.url.removeprefix("https://")})


async def test_the_public_instance_begins_with_the_root_that_the_package_brings(gate):
    gate.set_issuer(sigstore=None)
    await gate.set_images()
    assert "cannot be trusted" in await gate.refreshed()  # Ours stands where the public repository would.
    assert "another Sigstore" in await gate.cause("public")


async def test_a_command_fetches_once(gate):
    offline = Following(gate.issuer, gate.repository)
    await offline.set_images()
    for _ in range(2):
        await offline.catalog.provenance.fetch_once()
    assert (await offline.cause("public"), offline.roots.refreshes) == ("", {"success": 1})


@pytest.mark.parametrize("form", ["{}\r\n\r\n{}\n", "\ufeff{}\n\ufeff{}", "[{}, {}]"])
def test_a_root_is_read_as_people_paste_it(empty, form):
    public, private = sigstore().trusted_root(), sigstore("private").trusted_root(logs=False)
    text = form.format(*(json.dumps(each, indent=2).replace("\n", "\r\n") for each in (private, public)))
    empty.set_issuer("github", sigstore={"trustedRoot": text})
    annotation = pack([json.dumps(bundle(empty.issuer)).encode()])
    assert list(empty.run(empty.catalog.provenance.verify(annotation, {digest(1)})).builders) == [digest(1)]


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        *(
            ({"trustedRoot": text}, "trustedRoot: is no Sigstore")
            for text in (" ", "{}", "[]", "e30=", "{} x", "[" * 9999)
        ),
        ({"tuf": {"url": "https://127.0.0.1", "root": "{}"}}, "tuf.root: must be"),
        ({"tuf": {"url": "file:///etc", "root": "{}"}}, "tuf.url"),
        (
            {"trustedRoot": "{}", "tuf": {"url": "https://127.0.0.1", "root": '{"signed":{"_type":"root"}}'}},
            "at most one",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_sigstore_that_cannot_be_read_makes_the_issuer_invalid(empty, spec, words):
    empty.set_issuer("github", sigstore=spec)
    assert words in str(empty.catalog.invalid_issuers["github"])
    assert (empty.catalog.verifier.issuers, empty.catalog.provenance.roots) == ({}, {})
