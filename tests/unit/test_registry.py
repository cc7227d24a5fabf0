"""Fetching proofs: where registries keep them, who gets a login, and what is bounded."""

import asyncio
import json
import os
import threading
import time
from types import SimpleNamespace

import pytest

from tests.registry import (
    EMPTY,
    HTPASSWD,
    INDEX,
    LOGIN,
    Registry,
    Repository,
    Server,
    basic,
    digest_of,
    distribution,
    docker_config,
)
from tools.harness.basics import free_port
from webhook.demo.sigstore import COSIGN_SIGN, Sigstore, github
from webhook.errors import GateError
from webhook.images.references import parse
from webhook.kube import proxies
from webhook.pki.certificates import for_loopback
from webhook.registry import fetcher, logins, referrers, web
from webhook.registry.client import is_token_service_of
from webhook.registry.fetcher import Fetcher
from webhook.registry.logins import Login, Logins

SIGSTORE = Sigstore()
SBOM = "https://spdx.dev/Document/v2.3"


@pytest.fixture(autouse=True)
def _quick(monkeypatch, no_system_cas):
    monkeypatch.setattr(web, "PAUSES", (0.01, 0.01))


@pytest.fixture
def registry():
    with Registry() as registry:
        yield registry


@pytest.fixture
def other():
    with Server() as server:
        yield server


@pytest.fixture(scope="module")
def debian(tmp_path_factory):
    with distribution(tmp_path_factory.mktemp("registry")) as host:
        yield host


@pytest.fixture
def signed(registry):
    """An image with one bundle."""
    repository = Repository(registry.host)
    image = repository.push_image("1")
    bundle = SIGSTORE.bundle(image["digest"], github())
    layer = repository.attach(image, bundle)
    registry.requests.clear()
    name = repository.reference(image)
    return SimpleNamespace(repository=repository, image=image, bundle=bundle, blob=layer["digest"], name=name)


@pytest.fixture
def log_in(tmp_path, monkeypatch):
    return lambda *given, **more: monkeypatch.setenv(
        "DOCKER_CONFIG", docker_config(tmp_path / "docker", *given, **more)
    )


@pytest.fixture
def helper(tmp_path, monkeypatch):
    """Installs docker-credential-NAME, which notes what it is asked."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def install(name, script):
        program = tmp_path / f"docker-credential-{name}"
        program.write_text(f'#!/bin/sh\necho "$1 $(cat)" >> {tmp_path}/asked\n{script}\n')
        program.chmod(0o755)
        return tmp_path / "asked"

    return install


async def fetch(name):
    async with Fetcher() as asking:
        return (await asking.proofs_of([parse(name)]))[parse(name)]


async def bundles(name):
    found = await fetch(name)
    assert not isinstance(found, GateError), found
    return [json.loads(each.data) for each in found.bundles]


async def failure(name):
    found = await fetch(name)
    assert isinstance(found, GateError), found
    return str(found)


async def resolve(name):
    async with Fetcher() as asking:
        return (await asking.digests_of([parse(name)]))[parse(name)]


async def test_debians_registry_gives_proofs_by_the_fallback_tag_as_github_and_cosign_list_them(debian):
    repository = Repository(debian)
    image = repository.push_index("1")
    attested = SIGSTORE.bundle(image["digest"], github())
    cosigned = SIGSTORE.bundle(image["digest"], github(), predicate_type=COSIGN_SIGN)
    repository.attach(image, attested)
    repository.attach(image, cosigned, like_cosign=True)
    repository.attach(image, SIGSTORE.bundle(image["digest"], github(), predicate_type=SBOM), like_cosign=True)
    assert await resolve(f"{repository.name}:1") == image["digest"]
    assert await bundles(repository.reference(image)) == [attested, cosigned]
    assert "HTTP 404: MANIFEST_UNKNOWN: manifest unknown" in str(await resolve(f"{repository.name}:2"))


async def test_each_reason_for_finding_nothing_has_its_own_words(debian):
    repository = Repository(debian)
    plain, with_sig, with_att = (repository.push_image() for _ in range(3))
    repository.attach_legacy(with_sig, SIGSTORE.legacy(with_sig["digest"], github()))
    repository.attach_legacy(with_att, SIGSTORE.legacy(with_att["digest"], github(), predicate_type=SBOM))
    cases = [(plain, "push-to-registry"), (with_sig, "cosign 2"), (with_att, "cosign 2")]
    for image, words in [*cases, ({"digest": digest_of(b"")}, "does not have this image")]:
        found = await fetch(repository.reference(image))
        assert found.bundles == [] and words in found.remark


async def test_debians_registry_takes_basic(tmp_path, log_in):
    with distribution(tmp_path, HTPASSWD) as host:
        repository = Repository(host, login=LOGIN)
        image = repository.push_image()
        repository.attach(image, bundle := SIGSTORE.bundle(image["digest"], github()))
        name = repository.reference(image)
        assert f"UNAUTHORIZED: authentication required; Docker has no login for it, so run `docker login {host}`" in (
            await failure(name)
        )
        log_in({host: "robot:wrong"})
        assert f"check that Docker's login for {host} may pull" in await failure(name)
        log_in({host: LOGIN})
        assert await bundles(name) == [bundle]


async def test_the_referrers_api_takes_three_requests_and_an_sbom_is_not_opened(registry, signed):
    signed.repository.attach(signed.image, SIGSTORE.bundle(signed.image["digest"], github(), predicate_type=SBOM))
    registry.requests.clear()
    assert (await bundles(signed.name), len(registry.requests)) == ([signed.bundle], 3)


@pytest.mark.parametrize(
    "reply",
    [*((status, {}, b"") for status in (400, 403, 405, 501)), (200, {}, b"<html>"), (200, {}, {"manifests": None})],
)
async def test_the_tag_is_asked_however_the_api_yields_nothing(registry, reply):
    registry.has_referrers = False
    repository = Repository(registry.host)
    image = repository.push_image()
    repository.attach(image, bundle := SIGSTORE.bundle(image["digest"], github()))
    registry.replies["/referrers/"] = reply
    assert await bundles(repository.reference(image)) == [bundle]


@pytest.mark.parametrize("push", [Repository.push_image, Repository.push_index])
async def test_an_image_in_place_of_a_missing_tag_is_no_proof_and_no_signature(registry, push):
    """As GitLab answers."""
    repository = Repository(registry.host)
    image = push(repository)
    registry.replies["/manifests/sha256-"] = (200, {}, registry.manifests[repository.path, image["digest"]])
    registry.requests.clear()
    found = await fetch(repository.reference(image))
    assert (found.bundles, "no proof" in found.remark, registry.asked("GET .*/(blobs|manifests)/sha256:")) == (
        [],
        True,
        0,
    )


async def test_pages_are_followed_to_a_bound_and_only_at_home(registry, signed, other):
    entry = registry.referrers(signed.repository.path, signed.image["digest"])[0] | {"artifactType": EMPTY}
    registry.replies = {
        "page=2": (200, {}, {"manifests": [entry]}),
        "/referrers/": (200, {"Link": '<?page=2>; rel="next"'}, {"mediaType": INDEX, "manifests": []}),
    }
    assert await bundles(signed.name) == [signed.bundle]
    registry.replies["page=2"] = registry.replies["/referrers/"]
    assert "after page 10" in (await fetch(signed.name)).remark
    registry.replies["page=2"] = (200, {"Link": f'<http://{other.host}/>; rel="next"'}, {})
    assert ("has its next page at" in await failure(signed.name), other.requests) == (True, [])


async def test_only_the_newest_of_many_referrers_are_opened(registry, signed, monkeypatch):
    monkeypatch.setattr(referrers, "MAX_OPENED", 1)
    signed.repository.attach(signed.image, newest := SIGSTORE.bundle(signed.image["digest"], github()))
    assert await bundles(signed.name) == [newest]


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"{}", "has another digest"), (None, "does not have it"), (b" " * 2**21, "too large")],
    ids=["swapped", "gone", "large"],
)
async def test_a_bad_download_is_named_and_does_not_hide_a_good_one(registry, signed, content, words):
    registry.replies[signed.blob] = (200, {}, content) if content else (404, {}, b"")
    found = await fetch(signed.name)
    assert found.bundles == [] and words in found.remark
    signed.repository.attach(signed.image, b"[not JSON")
    signed.repository.attach(signed.image, good := SIGSTORE.bundle(signed.image["digest"], github()))
    assert await bundles(signed.name) == [good]


async def test_a_referrers_digest_is_checked_before_and_after_it_is_asked_for(registry, signed):
    registry.replies["/manifests/sha256:"] = (200, {}, {"layers": []})
    assert "has another digest" in (await fetch(signed.name)).remark
    registry.replies["/referrers/"] = (200, {}, {"manifests": [{"digest": "../../../other"}]})
    assert ("which is not a digest" in (await fetch(signed.name)).remark, registry.asked("other")) == (True, 0)


async def test_a_tag_is_resolved_with_head_and_else_by_its_content(registry, signed):
    tagged = f"{signed.repository.name}:1"
    assert (await resolve(tagged), registry.asked("GET")) == (signed.image["digest"], 0)
    registry.replies["/manifests/1"] = (200, {}, registry.manifests[signed.repository.path, "1"])
    assert await resolve(tagged) == signed.image["digest"]


async def test_a_token_is_asked_for_once_with_no_login_or_with_dockers(registry, signed, log_in):
    registry.login = ""
    assert await bundles(signed.name) == [signed.bundle]
    assert registry.asked(f"/token.scope=repository:{signed.repository.path}:pull&service=tests") == 1
    registry.login = LOGIN
    assert "HTTP 401: wrong password; Docker has no login" in await failure(signed.name)
    log_in({f"https://{registry.host}/v1/": LOGIN})
    assert await bundles(signed.name) == [signed.bundle]
    assert {path.partition("?")[0] for _, path, given in registry.requests if "Basic" in str(given)} == {"/token"}


async def test_a_token_that_has_expired_is_replaced(registry, signed):
    registry.login = ""
    async with Fetcher() as asking:
        for registry.token in ("first", "second"):
            assert list((await asking.digests_of([parse(f"{signed.repository.name}:1")])).values()) == [
                signed.image["digest"]
            ]


async def test_an_identity_token_is_traded_and_a_registry_token_sent_as_it_is(registry, signed, log_in):
    registry.login = LOGIN
    registry.replies["/token"] = [(200, {}, {"access_token": registry.token})]
    log_in(auths={registry.host: {"auth": basic("00000000:"), "identitytoken": "refresh"}})
    assert await bundles(signed.name) == [signed.bundle]
    assert [(form["grant_type"], form["refresh_token"]) for form in registry.forms] == [
        (["refresh_token"], ["refresh"])
    ]
    log_in(auths={registry.host: {"registrytoken": registry.token}})
    assert (await bundles(signed.name), registry.asked("/token")) == ([signed.bundle], 1)


async def test_one_header_may_offer_two_schemes(registry, signed):
    offer = f'Basic realm="a, b", bearer Realm="{registry.realm}", scope="repository:a:pull,push"'
    registry.replies["/referrers/"] = [(401, {"WWW-Authenticate": offer}, b"")]
    assert (await bundles(signed.name), registry.asked("/token.scope=repository:a:pull,push")) == ([signed.bundle], 1)


async def test_a_store_gets_its_address_unchanged_and_no_login_even_if_it_asks(registry, signed, other, log_in):
    registry.login = LOGIN
    log_in({registry.host: LOGIN, other.host: LOGIN})
    registry.replies[signed.blob] = (307, {"Location": f"http://{other.host}/a%2Fb?signature=%7E%2B"}, b"")
    other.replies[""] = (200, {}, registry.blobs[signed.blob])
    assert await bundles(signed.name) == [signed.bundle]
    other.replies[""] = (401, {"WWW-Authenticate": f'Bearer realm="http://{other.host}/token"'}, b"")
    assert "signature" not in await failure(signed.name)
    assert other.requests == [("GET", "/a%2Fb?signature=%7E%2B", None)] * 2


@pytest.mark.parametrize("entry", [{"auth": basic(LOGIN)}, {"identitytoken": "refresh"}])
async def test_a_token_service_cannot_redirect_a_login_elsewhere(registry, signed, other, log_in, entry):
    registry.login = LOGIN
    log_in(auths={registry.host: entry})
    registry.replies["/token"] = (307, {"Location": f"http://{other.host}/token"}, b"")
    await failure(signed.name)
    assert ([given for *_, given in other.requests], other.forms) == ([None], [])


async def test_a_token_service_on_another_host_gets_only_a_login_that_is_stored_for_both(registry, signed, log_in):
    service = f"localhost:{registry.port}"
    registry.login, registry.realm = LOGIN, f"http://{service}/token"
    for stored in ({registry.host: LOGIN}, {service: LOGIN}, {registry.host: "a:b", service: LOGIN}):
        log_in(stored)
        assert ("another domain" in await failure(signed.name)) == (registry.host in stored)
    assert {given for *_, given in registry.requests} == {None}
    log_in({registry.host: LOGIN, service: LOGIN})
    assert await bundles(signed.name) == [signed.bundle]


@pytest.mark.parametrize(
    ("service", "host", "is_its_own"),
    [
        ("auth.hub.test", "registry-1.hub.test", True),
        ("forge.test", "registry.forge.test", True),
        ("forge.test", "forge.test", True),
        ("other.test", "forge.test", False),
        ("myforge.test", "registry.forge.test", False),
        ("forge.test.other.test", "registry.forge.test", False),
        ("other", "registry", False),
        ("128.0.0.1", "127.0.0.1", False),
    ],
)
def test_a_token_service_is_a_registrys_own_within_its_domain(service, host, is_its_own):
    assert is_token_service_of(service, host) == is_its_own


async def test_an_error_that_quotes_a_secret_is_shown_without_it(registry, signed, log_in):
    registry.login = LOGIN
    log_in({registry.host: LOGIN})
    said = f"\x1b[2J{LOGIN} {basic(LOGIN)} {registry.token}"
    registry.replies[signed.blob] = (403, {}, {"errors": [{"code": "DENIED", "message": said}]})
    assert r"HTTP 403: DENIED: \x1b[2Jrobot:[secret] [secret] [secret];" in await failure(signed.name)


async def test_a_registrys_helper_comes_before_the_store_and_runs_once(registry, signed, log_in, helper):
    registry.login = LOGIN
    helper("store", "exit 1")
    asked = helper("cloud", """echo '{"Username": "robot", "Secret": "s3cret:with-colon"}'""")
    log_in({registry.host: "old:old"}, credsStore="store", credHelpers={registry.host: "cloud"})
    async with Fetcher() as asking:
        found = await asking.proofs_of([parse(signed.name), parse(f"{registry.host}/other@{digest_of(b'')}")])
    assert ([len(each.bundles) for each in found.values()], asked.read_text()) == ([1, 0], f"get {registry.host}\n")


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (None, "docker-credential-store is not on the PATH"),
        ("echo credentials not found in native keychain; exit 1", "Docker has no login"),
        ("echo the session has expired >&2; exit 1", "docker-credential-store failed: the session has expired"),
        ("echo s3cret", "did not answer with a login"),
        ("sleep 3", "did not answer within 1 s"),
    ],
)
async def test_a_failing_helper_stops_only_a_private_image(
    registry, signed, log_in, helper, monkeypatch, script, words
):
    monkeypatch.setattr(logins, "HELPER_TIMEOUT", 1 if "within" in words else 20)
    if script:
        helper("store", script)
    log_in(credsStore="store")
    registry.login = ""
    assert await bundles(signed.name) == [signed.bundle]
    registry.login = LOGIN
    assert words in await failure(signed.name)


async def test_logins_are_read_wherever_docker_and_podman_keep_them(tmp_path, monkeypatch, log_in, helper):
    config = json.dumps({"auths": {"https://index.docker.io/v1/": {"username": "a", "password": "b"}}}, indent=2)
    (tmp_path / "auth.json").write_text(config.replace("\n", "\r\n"), encoding="utf-16")
    for variable, value in (("DOCKER_AUTH_CONFIG", config), ("REGISTRY_AUTH_FILE", str(tmp_path / "auth.json"))):
        with monkeypatch.context() as patch:
            patch.setenv("DOCKER_CONFIG", str(tmp_path / "none"))
            patch.setenv(variable, value)
            assert (await Logins().of("docker.io"), await Logins().of("localhost")) == (Login("a", "b"), None)
    asked = helper("store", """echo '{"Username": "<token>", "Secret": "refresh"}'""")
    log_in(credsStore="store")
    assert await Logins().of("docker.io") == Login(identity_token="refresh")
    assert asked.read_text() == "get https://index.docker.io/v1/\n"


@pytest.mark.parametrize(
    "text", ['{"auths": "s3cret"}', '{"auths": {s3cret', '{"auths": {"HOST": {"auth": "s3cret"}}}']
)
async def test_a_broken_docker_configuration_is_named_and_not_quoted(registry, signed, log_in, tmp_path, text):
    log_in()
    (tmp_path / "docker/config.json").write_text(text.replace("HOST", registry.host))
    assert await bundles(signed.name) == [signed.bundle]
    registry.login = LOGIN
    assert "Docker" in (cause := await failure(signed.name)) and "s3cret" not in cause


async def test_retry_after_is_waited_for_unless_it_is_too_long(registry, signed):
    registry.replies["/referrers/"] = [(429, {"Retry-After": "1"}, b""), (503, {}, b"")]
    start = time.monotonic()
    assert (await bundles(signed.name), time.monotonic() - start >= 1) == ([signed.bundle], True)
    registry.requests.clear()
    registry.replies[""] = (429, {"Retry-After": "3600"}, {"errors": [{"code": "TOOMANYREQUESTS", "message": "slow"}]})
    assert await failure(signed.name) == f"{registry.host} answered HTTP 429: TOOMANYREQUESTS: slow (Retry-After: 3600)"
    assert len(registry.requests) == 1


@pytest.mark.parametrize(
    ("module", "bound", "words"), [(web, "TIMEOUT", "within"), (fetcher, "TIME_LIMIT", "more than")]
)
async def test_a_silent_registry_is_given_up_on(registry, signed, monkeypatch, module, bound, words):
    monkeypatch.setattr(module, bound, 0.1)
    awake = threading.Event()
    registry.replies[""] = lambda _: awake.wait(30)
    assert f"{words} 0.1 s" in await failure(signed.name)
    awake.set()


async def test_redirects_and_listings_are_bounded(registry, signed):
    registry.replies[""] = (302, {"Location": "/again"}, b"")
    assert "redirects more than 5 times" in await failure(signed.name)
    registry.replies[""] = (302, {"Location": "http://[/"}, b"")
    assert "not an address" in await failure(signed.name)
    registry.replies[""] = (200, {}, b" " * (4 * 2**20 + 1))
    assert "sent more than" in await failure(signed.name)


async def test_an_image_is_fetched_once_and_a_failure_stands_for_a_while(registry, signed, monkeypatch):
    image, down = parse(signed.name), parse(f"127.0.0.1:{free_port()}/a@{digest_of(b'')}")
    registry.replies[""] = (503, {}, b"closed")
    async with Fetcher() as asking:
        for _ in range(2):
            assert "HTTP 503: closed" in str((await asking.proofs_of([image]))[image])
        assert len(registry.requests) == 3
        registry.replies.clear()
        monkeypatch.setattr(fetcher, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 31))
        found, _ = await asyncio.gather(asking.proofs_of([image, down]), asking.proofs_of([image._replace(tag="1")]))
    assert (len(found[image].bundles), "cannot be reached" in str(found[down]), len(registry.requests)) == (1, True, 6)


@pytest.fixture
def secure(registry, signed, tmp_path, monkeypatch):
    """The same content over TLS, from a CA that is trusted."""
    ca, pair = for_loopback()
    (tmp_path / "ca").write_bytes(ca)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca"))
    with Registry(pair) as secure:
        secure.blobs, secure.manifests = registry.blobs, registry.manifests
        secure.image = signed.name.replace(registry.host, secure.host)
        yield secure


async def test_tls_is_verified_on_loopback_too(secure, signed, monkeypatch):
    assert await bundles(secure.image) == [signed.bundle]
    monkeypatch.setenv("SSL_CERT_FILE", os.devnull)
    assert "is not trusted" in await failure(secure.image)


async def test_a_registry_that_is_not_on_loopback_never_uses_plain_http(secure, registry, signed, other, monkeypatch):
    monkeypatch.setattr(web, "is_loopback", lambda host: host == "localhost")
    assert "only a registry on loopback may speak plain HTTP" in await failure(signed.name)
    secure.replies[signed.blob] = (307, {"Location": f"http://localhost:{other.port}/"}, b"")
    assert "without HTTPS" in await failure(secure.image)
    secure.login, secure.realm = "", f"http://{other.host}/token"
    assert "without HTTPS" in await failure(secure.image)
    assert registry.requests == other.requests == []
    registry.replies[signed.blob] = (307, {"Location": f"http://{other.host}/"}, b"")
    assert "without HTTPS" in await failure(signed.name.replace("127.0.0.1", "localhost"))


@pytest.mark.parametrize("scheme", ["http", "socks5"])
async def test_https_proxy_is_used_but_not_for_loopback(secure, signed, web_proxy, monkeypatch, scheme):
    monkeypatch.setenv("HTTPS_PROXY", web_proxy.url.replace("http://", f"{scheme}://me:pass@"))
    assert (await bundles(secure.image), web_proxy.targets) == ([signed.bundle], [])
    monkeypatch.setattr(proxies, "_is_direct", lambda _: False)
    assert await bundles(secure.image) == [signed.bundle]
    assert (set(web_proxy.targets), set(web_proxy.logins)) == ({secure.host}, {"me:pass"})
