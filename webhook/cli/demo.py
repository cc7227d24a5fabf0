"""oidc-gate demo"""

import json
import tempfile
import time
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from webhook.api.names import RECEIPT
from webhook.demo.apiserver import admit, deployment
from webhook.demo.issuer import LocalIssuer, github_claims, github_rule
from webhook.demo.server import LocalServer
from webhook.files.values import dump


def main(options: Namespace) -> int:
    with ExitStack() as exits:
        folder = Path(exits.enter_context(tempfile.TemporaryDirectory(prefix="oidc-gate-")))
        issuer = exits.enter_context(LocalIssuer())
        policy = {
            "apiVersion": "oidcgate.dev/v1",
            "kind": "DeployPolicy",
            "metadata": {"name": "shop", "namespace": "shop"},
            "spec": {"allow": [github_rule()]},
        }
        server = exits.enter_context(LocalServer(folder, [issuer.resource("github"), policy]))
        print(f"A local issuer is at {issuer.url}, and the webhook at {server.url}, with this policy:\n")
        print(dump([policy]))

        first = admit(server.post, deployment("shop:1", issuer.sign(github_claims())))
        print("1. The deploy workflow on main creates a Deployment.")
        if not first.allowed:
            print(f"   refused: {first.message}")
            return 1
        receipt = json.loads(first.object["metadata"]["annotations"][RECEIPT])
        print("   admitted. The token is gone, and this receipt is stored in its place:")
        print("\n".join(f"     {line}" for line in json.dumps(receipt, indent=2).splitlines()))

        attempts = {
            "The same workflow runs on another branch": issuer.sign(github_claims(ref="refs/heads/fix")),
            "A stranger's repository brings a valid token": issuer.sign(github_claims(repository="stranger/shop")),
            "An expired token is used again": issuer.sign(github_claims(), at=time.time() - 600),
            "Someone edits the image by hand": None,
        }
        admitted = 0
        for number, (story, token) in enumerate(attempts.items(), 2):
            outcome = admit(server.post, deployment("shop:2", token), old=first.object)
            admitted += outcome.allowed
            print(f"\n{number}. {story}.\n   " + ("admitted" if outcome.allowed else f"refused: {outcome.message}"))
    return 1 if admitted else 0
