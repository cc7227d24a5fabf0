"""oidc-gate policy"""

import sys
from argparse import Namespace

from webhook.cli.claims import as_bad_input, issuer_type, read_claims
from webhook.files.values import dump
from webhook.oidc.providers import provider
from webhook.pipeline.sources import TokenSource
from webhook.pipeline.suggest import suggest
from webhook.text import quote


def main(options: Namespace) -> int:
    if options.claims:
        claims = read_claims(options.claims)
    else:
        source = TokenSource(options.token_file, options.audience)
        source.current()
        claims = source.claims
    with as_bad_input():
        issuer, policy = suggest(claims, issuer_type(options), options.name, options.namespace)
    reviewed = provider(issuer["spec"]["type"]).reviewed
    for event in policy["spec"]["allow"][0].get("events", ()):
        if reviewed and not reviewed(event):
            print(f"oidc-gate: warning: the event {quote(event)} can run code that nobody reviewed", file=sys.stderr)
    print(dump([issuer, policy]), end="")
    return 0
