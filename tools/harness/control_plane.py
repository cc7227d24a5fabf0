"""etcd, kube-apiserver and kube-controller-manager. There is no kubelet, so Pods stay Pending."""

import json
import os
import select
import shutil
import ssl
import subprocess
import threading
import time
from datetime import UTC, datetime
from functools import partial
from http.client import HTTPException, HTTPSConnection
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any, Self

from joserfc.jwk import RSAKey

from tools.harness import forking
from tools.harness.basics import IN_A_TEST, PORTS, eventually, free_port, tools
from tools.harness.discovery import Discovery
from webhook.kube.kubeconfig import Context, kubeconfig_for
from webhook.pki.certificates import for_loopback, new_ca

# A user's bearer token is their name.
USERS = {
    "admin": "system:masters",
    **dict.fromkeys(("ci", "ci2", "alice", "operator", "velero"), "editors"),
    "oncall": "editors,sre",
}

# The tests start thousands of programs. Go's would spend a third of their time collecting garbage and waking threads,
# and Python's a quarter reading the system's CAs.
SAVINGS = {"GOGC": "500", "GOMAXPROCS": "1", "SSL_CERT_FILE": os.devnull} if IN_A_TEST else {}

# What people and pipelines do, at the level that the security model recommends.
_AUDIT_POLICY = {
    "apiVersion": "audit.k8s.io/v1",
    "kind": "Policy",
    "omitStages": ["RequestReceived"],
    "rules": [
        {"level": "None", "users": ["system:apiserver"]},
        {"level": "None", "userGroups": ["system:serviceaccounts:kube-system"]},
        {"level": "None", "userGroups": ["system:masters"], "verbs": ["get", "watch"]},
        {"level": "Metadata"},
    ],
}


class ControlPlane:
    def __init__(self, folder: Path, audited: bool = True, programs: Path | None = None) -> None:
        """A program in the folder `programs`, such as an older kube-apiserver, is run in place of the pinned one."""
        self.folder = folder
        self._path = os.pathsep.join(str(each) for each in (programs, tools()) if each)
        self.port = free_port()
        self.url = f"https://127.0.0.1:{self.port}"
        # The API server dials a webhook at its Service's address, so those are on loopback too. No other control plane
        # has this port, and so none has this range.
        self._services = f"{IPv4Address('127.1.0.0') + 1024 * PORTS.index(self.port)}/22"
        self.ca, pair = for_loopback()
        self.tls = ssl.create_default_context(cadata=self.ca.decode())
        users = "".join(f'{name},{name},{name},"{groups}"\n' for name, groups in USERS.items())
        files = {"ca": self.ca, "cert": pair.certificate, "key": pair.key, "users": users.encode()}
        self.client_ca = new_ca(datetime.now(UTC))
        files |= {"signing": RSAKey.generate_key(2048).as_pem(private=True), "client-ca": self.client_ca.certificate}
        files["audit-policy"] = json.dumps(_AUDIT_POLICY).encode()
        self.audit_log = folder / "audit.log"
        self._audit = " --audit-policy-file=audit-policy --audit-log-path=audit.log --audit-log-maxsize=0" * audited
        for name, content in files.items():
            (folder / name).write_bytes(content)
        self.etcd = f"http://127.0.0.1:{free_port()}"
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._connections = threading.local()
        self.discovery = Discovery(self.get)

    def __enter__(self) -> Self:
        peers = f"http://127.0.0.1:{free_port()}"
        try:
            self._start(
                "etcd",
                f"--unsafe-no-fsync --listen-client-urls={self.etcd} --advertise-client-urls={self.etcd}"
                f" --listen-peer-urls={peers} --initial-advertise-peer-urls={peers} --initial-cluster=default={peers}",
            )
            self.start_api_server()
            self._start(
                "kube-controller-manager",
                f"--kubeconfig={self.kubeconfig('admin').name} --use-service-account-credentials --leader-elect=false"
                " --secure-port=0 --root-ca-file=ca --service-account-private-key-file=signing"
                " --kube-api-qps=200 --kube-api-burst=400",
            )
            eventually(lambda: self.get("/apis/rbac.authorization.k8s.io/v1/clusterroles/edit").get("rules"), 90)
            self.kubectl("create", "clusterrolebinding", "editors", "--clusterrole=edit", "--group=editors")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for name in list(self._processes):
            self.kill(name)

    def start_api_server(self, flags: str = "") -> None:
        self._start(
            "kube-apiserver",
            f"--bind-address=127.0.0.1 --advertise-address=127.0.0.1 --secure-port={self.port}"
            f" --endpoint-reconciler-type=none --service-cluster-ip-range={self._services} --authorization-mode=RBAC"
            f" --etcd-servers={self.etcd} --tls-cert-file=cert --tls-private-key-file=key --token-auth-file=users"
            f" --client-ca-file=client-ca --service-account-issuer={self.url}"
            " --service-account-key-file=signing --service-account-signing-key-file=signing"
            f"{self._audit} {flags}",
        )
        eventually(lambda: self.call("GET", "/readyz")[0] == 200, 120)

    def kill(self, name: str) -> None:
        process = self._processes.pop(name)
        process.kill()
        process.wait()

    def kubeconfig(self, user: str, namespace: str = "default", server: str = "", **credentials: Any) -> Path:
        path = self.folder / f"kubeconfig-{user}-{namespace}"
        cluster = {"server": server or self.url, "certificate-authority": "ca"}
        path.write_text(json.dumps(kubeconfig_for(Context("test", namespace, cluster, credentials or {"token": user}))))
        return path

    def environment(self, user: str, namespace: str = "default") -> dict[str, str]:
        return {
            "PATH": f"{self._path}{os.pathsep}{os.environ['PATH']}",
            **SAVINGS,
            "HOME": str(self.folder),
            "KUBECONFIG": str(self.kubeconfig(user, namespace)),
        }

    def run(
        self, *command: str | Path, user: str = "admin", namespace: str = "default", stdin: Any = None, **more: str
    ) -> subprocess.CompletedProcess[str]:
        """`stdin` is text or a manifest, and `more` is added to the environment."""
        text = stdin if isinstance(stdin, str) else json.dumps(stdin)
        return forking.run(command, {**self.environment(user, namespace), **more}, text, timeout=180)

    def must(self, *command: str | Path, **options: Any) -> str:
        done = self.run(*command, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def kubectl(self, *arguments: str | Path, **options: Any) -> str:
        return self.must("kubectl", *arguments, **options)

    def apply(self, *objects: Any) -> None:
        """Server-side and by force, as the admin. It waits for a kind whose CRD is new."""
        for item in objects:
            resource, metadata = eventually(partial(self.discovery.of, item), 10), item["metadata"]
            path = resource.path(metadata.get("namespace", "default"), metadata["name"])
            status, answer = self.call("APPLY", f"{path}?fieldManager=kubectl&force=true&fieldValidation=Strict", item)
            assert status < 300, answer

    def call(self, method: str, path: str, body: Any = None, user: str = "admin") -> tuple[int, Any]:
        """Quicker than kubectl. A PATCH is a JSON Patch if its body is a list, else a merge patch.

        A read waits out a 429, which the first one of a custom kind may get. A write's 429 can be the gate's answer.
        """
        deadline = time.monotonic() + 30
        while True:
            status, answer = self._send(method, path, body, user)
            if (method, status) != ("GET", 429) or time.monotonic() > deadline:
                return status, answer
            time.sleep(0.1)

    def get(self, path: str) -> Any:
        status, found = self.call("GET", path)
        assert status == 200, found
        return found

    def token(self, namespace: str, account: str, **spec: object) -> str:
        """Of a service account. `spec` is that of a TokenRequest."""
        path = f"/api/v1/namespaces/{namespace}/serviceaccounts/{account}/token"
        status, answer = self.call("POST", path, {"spec": spec})
        assert status == 201, answer
        return str(answer["status"]["token"])

    def _send(self, method: str, path: str, body: Any, user: str) -> tuple[int, Any]:
        media = "json"
        if method == "APPLY":
            method, media = "PATCH", "apply-patch+yaml"
        elif method == "PATCH":
            media = "json-patch+json" if isinstance(body, list) else "merge-patch+json"
        headers = {"Authorization": f"Bearer {user}", "Content-Type": f"application/{media}"}
        own = vars(self._connections)
        idle = own.pop("idle", None)
        if idle and (not idle.sock or select.select([idle.sock], [], [], 0)[0]):  # The server has closed it.
            idle.close()
        connection = idle or HTTPSConnection("127.0.0.1", self.port, context=self.tls, timeout=60)
        try:
            connection.request(method, path, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            content = response.read()
        except (OSError, HTTPException) as error:
            connection.close()
            raise ConnectionError(error) from None
        own["idle"] = connection
        return response.status, json.loads(content) if content.startswith(b"{") else content

    def _start(self, name: str, flags: str) -> None:
        program = shutil.which(name, path=self._path) or name
        with (self.folder / f"{name}.log").open("ab") as log:
            self._processes[name] = subprocess.Popen(
                [program, *flags.split()], cwd=self.folder, env=SAVINGS, stdout=log, stderr=log
            )
