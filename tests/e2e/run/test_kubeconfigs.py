"""One table of kubeconfigs. For each, the API server sees the same user from kubectl, from `run` and from `status`."""

import json
import os
import subprocess
import time
from pathlib import Path

import pytest

from tests.e2e.run.kubeconfigs import V1, data, plugin
from tests.objects import b64, receipt_of, workload
from tools.harness.basics import GATE
from tools.harness.forwarder import Forwarder

WHO_AM_I = ("kubectl", "auth", "whoami", "-ojson")
CI = {"token": "ci"}
FILES = {"client-certificate": "cert", "client-key": "key"}
BOB = {"token": "admin", "as": "bob", "as-groups": ["editors", "équipe de nuit 🌙"]}


@pytest.fixture
def shop(shared_shop):
    return shared_shop


def oidc(k, id_token):
    config = {"idp-issuer-url": k.space.issuer.url, "client-id": "a", "refresh-token": "a", "id-token": id_token}
    return k({"auth-provider": {"name": "oidc", "config": config}})


def account_token(k):
    k.space.kubectl("create", "serviceaccount", "reader")
    account = f"--serviceaccount={k.space.name}:reader"
    k.space.kubectl("create", "rolebinding", "reader", "--clusterrole=view", account, user="admin")
    return k.space.kubectl("create", "token", "reader").strip()


def merged(k):
    """Of two files the first wins, and each gives what the other lacks."""
    first, second = k.document({"token": "ci2"}), k.document(CI)
    del first["clusters"], first["current-context"]
    (k.folder / "empty").touch()
    paths = [k.folder / "missing", k.folder / "empty", k.save(first, "first"), "", k.save(second, "second")]
    return os.pathsep.join(map(str, paths))


def saved_on_windows(k):
    path = Path(k(CI))
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2), encoding="utf-16", newline="\r\n")
    return str(path)


SAME = {
    "a token": ("ci", lambda k: k(CI)),
    "a tokenFile": ("ci2", lambda k: k({"tokenFile": "token"})),
    "a token beside a tokenFile": ("ci2", lambda k: k({**CI, "tokenFile": "token"})),
    "a token beside a plugin": ("ci", lambda k: k({**CI, **plugin("ci2")})),
    "certificate files": ("robot", lambda k: k(FILES)),
    "certificate data beside a plugin": (
        "robot",
        lambda k: k({"client-certificate-data": data(k.certificate), "client-key-data": data(k.key), **plugin("ci")}),
    ),
    "a certificate beside a token": ("robot", lambda k: k({**CI, **FILES})),
    "a plugin's certificate": ("bot", lambda k: k(plugin("bot", f"--ca={k.signer}"))),
    "a v1beta1 plugin": ("ci2", lambda k: k(plugin("ci2", apiVersion=f"{V1}beta1", interactiveMode=None, env=None))),
    "a plugin beside its kubeconfig that prints YAML": (
        "alice",
        lambda k: k(plugin(command="./login", args=None, env=[{"name": "WHO", "value": "alice"}])),
    ),
    "auth-provider oidc": (":reader", lambda k: oidc(k, account_token(k))),
    "as": ("bob", lambda k: k({**BOB, "as-uid": "7", "as-user-extra": {"example.com/team": ["a", "b"]}})),
    "an intermediate CA": ("ci", lambda k: k(CI, {"certificate-authority": "intermediate"})),
    "a CA bundle with comments": ("ci", lambda k: k(CI, {"certificate-authority": "commented"})),
    "wrapped CA data, a server name and a slash": (
        "ci",
        lambda k: k(
            CI,
            {
                "server": k.space.cluster.url + "/",
                "tls-server-name": "localhost",
                "certificate-authority": None,
                "certificate-authority-data": data(k.space.cluster.ca).replace("A", "A\n", 3),
            },
        ),
    ),
    "several files": ("ci2", merged),
    "UTF-16 and CRLF": ("ci", saved_on_windows),
}


def users_seen(job, **environment):
    """By kubectl alone, by kubectl under `run`, and by `status`."""
    started = [
        job.start_alone(*WHO_AM_I, **environment),
        job.start(*WHO_AM_I, **environment),
        job.start_alone(GATE, "status", **environment),
    ]
    for each in started:
        each.finish()
    events = [json.loads(line) for line in job.audit_log().split("\n")[:-1]]
    events = [event for event in events if event["user"]["username"] != "system:serviceaccount:oidc-gate:oidc-gate"]
    (listing,) = [event for event in events if event["requestURI"].endswith("/cronjobs?limit=250")]
    users = [json.loads(each.out)["status"]["userInfo"] for each in started[:2]]
    users.append(listing.get("impersonatedUser", listing["user"]))
    for user in users:
        user.get("extra", {}).pop("authentication.kubernetes.io/credential-id", None)  # Of each certificate.
        user["groups"] = sorted({*user["groups"], "system:authenticated"})
    return users


@pytest.mark.parametrize("row", SAME)
def test_the_api_server_sees_the_same_user(job, kubeconfig, row):
    name, make = SAME[row]
    alone, under_run, by_status = users_seen(job, KUBECONFIG=make(kubeconfig))
    assert alone["username"].endswith(name)
    assert alone == under_run == by_status


@pytest.mark.parametrize("scheme", ["http", "socks5"])
@pytest.mark.parametrize("setting", ["proxy-url", "HTTPS_PROXY"])
def test_the_same_proxy_is_taken(shop, job, kubeconfig, web_proxy, scheme, setting):
    """Only the proxy can resolve the server's name."""
    url, target = web_proxy.url.replace("http://", f"{scheme}://me:p%40ss@"), f"cluster.invalid:{shop.cluster.port}"
    cluster = {"server": f"https://{target}", "tls-server-name": "localhost"}
    environment = {"HTTPS_PROXY": url, "NO_PROXY": "127.0.0.1"} if setting == "HTTPS_PROXY" else {}
    path = kubeconfig(CI, cluster if environment else {**cluster, "proxy-url": url})
    assert [user["username"] for user in users_seen(job, KUBECONFIG=path, **environment)] == ["ci"] * 3
    assert (set(web_proxy.targets), set(web_proxy.logins)) == ({target}, {"me:p@ss"})


def test_no_credential_goes_over_plain_http(shop, job, kubeconfig):
    with Forwarder(tls=shop.cluster.tls) as plain:
        plain.backends = [shop.cluster.port]
        path = kubeconfig(CI, {"server": f"http://127.0.0.1:{plain.port}"})
        command = ("kubectl", "get", "--raw=/apis")
        assert '"system:anonymous"' in job.start_alone(*command, KUBECONFIG=path).finish(1)
        assert '"system:anonymous"' in job(*command, KUBECONFIG=path, status=1)


REFUSED = {
    "insecure-skip-tls-verify is set": lambda k: k(CI, {"insecure-skip-tls-verify": True}),
    "does not refresh it": lambda k: oidc(k, k.space.issuer.token(exp=int(time.time()) - 60)),
    "has no id-token": lambda k: oidc(k, b64({})),
    'dropped the auth-provider "gcp"': lambda k: k({"auth-provider": {"name": "gcp"}}),
    "both a token and a username": lambda k: k({**CI, "username": "a"}),
    "need `as`": lambda k: k({"token": "admin", "as-groups": ["editors"]}),
    "no client-key": lambda k: k({"client-certificate": "cert"}),
    "not a matching pair": lambda k: k({**FILES, "client-certificate": "ca"}),
    "not a PEM certificate": lambda k: k(CI, {"certificate-authority": "token"}),
    "certificate-authority is empty": lambda k: k(CI, {"certificate-authority": os.devnull}),
    "cannot read the kubeconfig's tokenFile": lambda k: k({"tokenFile": "missing"}),
    "must be an http, https or socks5 address": lambda k: k(CI, {"proxy-url": "socks4://me:secret@127.0.0.1:1"}),
    "not executable. Get it from IT": lambda k: k(plugin(command="no-such-plugin", installHint="Get it\nfrom IT")),
    "standard input is not a terminal": lambda k: k(plugin("ci", interactiveMode="Always")),
    "exit status 1": lambda k: k(plugin(command="false")),
    "output is no ExecCredential": lambda k: k(plugin(command="echo", args=["secret"])),
    f"the kubeconfig asks for {V1}beta1": lambda k: k(
        plugin(command="./login", apiVersion=f"{V1}beta1", env=[{"name": "WHO", "value": "secret"}])
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_not_supported_is_refused_before_anything_is_sent(shop, job, kubeconfig, cause):
    path = Path(REFUSED[cause](kubeconfig))
    before, asked = path.read_bytes(), len(shop.issuer.requests)
    output = job("echo", "started", KUBECONFIG=str(path), status=2)
    assert (cause in output, "started" in output, "secret" in output) == (True, False, False), output
    assert '/apis/oidcgate.dev/v1"' not in job.audit_log()
    assert not [url for url, _ in shop.issuer.requests[asked:] if "token" in url and "audience" not in url]
    assert path.read_bytes() == before


@pytest.mark.parametrize("has_kubeconfig", [True, False])
def test_in_a_pod_the_namespace_is_the_pods(shop, job, kubeconfig, has_kubeconfig):
    if subprocess.run(["unshare", "-rm", "true"], check=False).returncode:
        pytest.skip("needs a mount namespace, to stand in for the Pod's")
    account = kubeconfig.folder / "run/secrets/kubernetes.io/serviceaccount"
    account.mkdir(parents=True)
    for name, content in {"token": "ci2", "namespace": shop.name, "ca.crt": shop.cluster.ca.decode()}.items():
        (account / name).write_text(content)
    pod = ("unshare", "-rm", "sh", "-c", f'mount --bind {kubeconfig.folder}/run /var/run && exec "$@"', "sh")
    environment = {
        "KUBERNETES_SERVICE_HOST": "127.0.0.1",
        "KUBERNETES_SERVICE_PORT": str(shop.cluster.port),
        "KUBECONFIG": kubeconfig(CI, namespace="") if has_kubeconfig else "",
    }
    name = f"web-{has_kubeconfig}".lower()
    job("kubectl", "create", "-f", "-", stdin=workload("Deployment", name), gate=(*pod, GATE), **environment)
    assert receipt_of(shop.get("deployment", name))["user"] == ("ci" if has_kubeconfig else "ci2")
    assert name in job.start_alone(*pod, "kubectl", "get", "deployments", **environment).finish()
    assert name in job.start_alone(*pod, GATE, "status", **environment).finish()
