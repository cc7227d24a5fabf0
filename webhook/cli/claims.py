"""Claims for the commands that look at a token without verifying it."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import get_args

from webhook.api.codes import Refusal
from webhook.api.issuer import IssuerType
from webhook.api.model import Invalid
from webhook.errors import GateError
from webhook.files.values import read_values
from webhook.oidc.identity import Claims
from webhook.text import quote


def read_claims(path: str) -> Claims:
    """A file of claims, or what `oidc-gate token` printed."""
    documents = read_values(path)
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise GateError(f"{path}: must hold one JSON object of claims")
    claims: Claims = documents[0]
    return claims["claims"] if "iss" not in claims and isinstance(claims.get("claims"), dict) else claims


def issuer_type(options: Namespace) -> IssuerType | None:
    types: dict[str, IssuerType] = {name.lower(): name for name in get_args(IssuerType)}
    if options.type and options.type.lower() not in types:
        raise GateError(f"--type is {quote(options.type)}, wanted one of {', '.join(types.values())}")
    return types[options.type.lower()] if options.type else None


@contextmanager
def as_bad_input() -> Iterator[None]:
    try:
        yield
    except (Refusal, Invalid) as error:
        cause = error.detail if isinstance(error, Refusal) else error
        raise GateError(f"no OIDCIssuer fits the token: {cause}") from None
