"""The local issuer, with faults to order and GitHub's token endpoint."""

import json
import threading
import time
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

from joserfc.jwk import RSAKey

from webhook.demo.issuer import LocalIssuer, github_claims


def new_key(kid=None):
    return RSAKey.generate_key(2048, {"kid": kid} if kid else None, auto_kid=not kid)


class Provider(LocalIssuer):
    def __init__(self):
        super().__init__()
        self._server.handle_error = lambda *_: None  # A client that gave up.
        self.requests = []
        self.replies = {}  # By path, or "*".
        self.awake = threading.Event()
        self.awake.set()
        self.lifetime = 300
        self.handed_out = []

    def __exit__(self, *_):
        self.awake.set()
        super().__exit__()

    @contextmanager
    def down(self):
        self._server.verify_request = lambda *_: False
        try:
            yield
        finally:
            del self._server.verify_request

    def token(self, **changes):
        return self.sign(github_claims(**changes))

    def fetches(self):
        return sum(path == "/keys" for path, _ in self.requests)

    def answer(self, path, headers):
        self.requests.append((path, headers))
        self.awake.wait(30)
        if reply := self.replies.get(path, self.replies.get("*")):
            return reply
        if not path.startswith("/token?"):
            return super().answer(path, headers)
        if headers.get("Authorization") != "Bearer job-secret":
            return 401, {}, b"{}"
        (audience,) = parse_qs(urlsplit(path).query).get("audience", ["https://github.com/octo-org"])
        self.handed_out.append(self.token(aud=audience, exp=int(time.time()) + self.lifetime))
        return 200, {}, json.dumps({"value": self.handed_out[-1]}).encode()

    def job_environment(self, folder):
        (folder / "provider-ca").write_bytes(self.ca)
        return {
            "GITHUB_ACTIONS": "true",
            "ACTIONS_ID_TOKEN_REQUEST_URL": f"{self.url}/token?api-version=2.0",
            "ACTIONS_ID_TOKEN_REQUEST_TOKEN": "job-secret",
            "SSL_CERT_FILE": str(folder / "provider-ca"),
        }
