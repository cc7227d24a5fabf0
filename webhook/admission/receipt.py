"""The receipt: what /mutate learned, sealed so that /validate can believe it."""

import hmac
from datetime import datetime

import msgspec

from webhook.admission.review import Write
from webhook.api.codes import Code
from webhook.api.names import RECEIPT
from webhook.oidc.identity import Claims, Identity

LIFETIME = 120
KEY_HANDOVER = 5


class Receipt(msgspec.Struct, rename="camel", omit_defaults=True, gc=False):
    """Stored on objects, so fields are only ever added."""

    v: int
    time: datetime
    user: str
    identity: Identity | None = None
    code: Code | None = None
    detail: str = ""
    break_glass: str = ""
    issuers: list[str] = []  # The OIDCIssuers that accept the token.
    identities: dict[str, Identity] = {}  # For those of them that make a different identity of it.
    token_digest: str = ""
    token_expires: int = 0
    claims: Claims | None = None

    def identity_for(self, issuer: str) -> Identity | None:
        return self.identities.get(issuer, self.identity) if issuer in self.issuers else None


_DECODER = msgspec.json.Decoder(Receipt)
_MAC_START = ',"mac":"'
_MAC_LENGTH = len(_MAC_START) + 64 + len('"}')


def read_receipt(text: str) -> Receipt | None:
    """Without checking its MAC."""
    try:
        return _DECODER.decode(text)
    except (ValueError, RecursionError):
        return None


class Notary:
    """Holds the key that the replicas share."""

    def __init__(self, key: bytes = b"") -> None:
        self._key = self._previous = key
        self._replaced = 0.0

    def use(self, key: bytes, now: float) -> None:
        if key != self._key:
            self._previous, self._key, self._replaced = self._key or key, key, now

    def seal(self, receipt: Receipt, write: Write, now: float) -> str:
        # The other replicas need a moment to learn of a new key.
        key = self._previous if now < self._replaced + KEY_HANDOVER else self._key
        body = msgspec.json.encode(receipt).decode()[:-1]
        return body + _mac(key, body, write, write.name)

    def open(self, write: Write, now: float) -> Receipt | None:
        """The receipt on the new object, if it was made just now for this very write."""
        text = write.new.annotations.get(RECEIPT, "")
        body, mac = text[:-_MAC_LENGTH], text[-_MAC_LENGTH:].encode()
        keys = (self._key, self._previous) if now < self._replaced + KEY_HANDOVER + LIFETIME else (self._key,)
        # With generateName, the object had no name yet when it was sealed.
        names = (write.name, "") if write.is_create and write.new.metadata.generate_name else (write.name,)
        for key in keys:
            for name in names:
                if hmac.compare_digest(mac, _mac(key, body, write, name).encode()):
                    receipt = read_receipt(text)
                    return receipt if receipt and abs(now - receipt.time.timestamp()) <= LIFETIME else None
        return None


def _mac(key: bytes, body: str, write: Write, name: str) -> str:
    if not key:
        raise RuntimeError("there is no receipt key yet")
    request, old = write.request, write.old
    tied_to = (
        (write.user, write.namespace, request.kind.group, request.kind.kind),
        (name, "" if name else write.new.metadata.generate_name, request.operation, write.dry_run),
        (old.metadata.uid, old.metadata.resource_version, old.annotations.get(RECEIPT, "")[-_MAC_LENGTH:]),
    )
    digest = hmac.digest(key, msgspec.json.encode(tied_to) + body.encode(), "sha256")
    return f'{_MAC_START}{digest.hex()}"}}'
