"""Reading a published key set."""

from collections.abc import Collection
from typing import Any

import msgspec
from joserfc import jwk
from joserfc.errors import JoseError

from webhook.errors import GateError
from webhook.oidc.token import ALGORITHMS

MAX_KEYS = 100

_PUBLIC_PARTS = {"RSA": ("n", "e"), "EC": ("crv", "x", "y"), "OKP": ("crv", "x")}
_RSA_CHARACTERS = range(342, 1368)  # 2,048 to 8,192 bits, in base64.


class _KeySet(msgspec.Struct):
    keys: list[Any]


def read_keys(document: bytes, uses: Collection[str]) -> list[jwk.Key]:
    """The keys that can verify a signature. The others are skipped."""
    try:
        entries = msgspec.json.decode(document, type=_KeySet).keys
    except (ValueError, RecursionError):
        raise GateError("not a JSON key set") from None
    if len(entries) > MAX_KEYS:
        raise GateError(f"the key set holds more than {MAX_KEYS} keys")
    if entries and not any(isinstance(entry, dict) and "kty" in entry for entry in entries):
        raise GateError("not a JSON key set")
    return [key for entry in entries if (key := _usable(entry, uses))]


def _usable(entry: Any, uses: Collection[str]) -> jwk.Key | None:
    try:
        if (
            entry.get("use", "sig") not in uses
            or "verify" not in entry.get("key_ops", ["verify"])
            or entry.get("alg", "RS256") not in ALGORITHMS
            or entry.get("crv", "P-256") not in ("P-256", "P-384", "P-521", "Ed25519")
            or (entry["kty"] == "RSA" and len(entry["n"]) not in _RSA_CHARACTERS)
            or "d" in entry  # Whoever can read this key set can sign with it.
        ):
            return None
        public = {name: entry[name] for name in ("kty", "kid", "alg", *_PUBLIC_PARTS[entry["kty"]]) if name in entry}
        if public.get("alg") in ("EdDSA", "Ed25519"):  # Two names for one algorithm.
            del public["alg"]
        return jwk.import_key(public)
    except (JoseError, ValueError, TypeError, KeyError, AttributeError):
        return None
