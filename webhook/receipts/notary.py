"""Sealing a receipt, so that /validate can believe it now and the gate later."""

import hmac
import uuid

import msgspec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.hmac import HMAC

from webhook.api.names import RECEIPT
from webhook.receipts.receipt import Receipt, read_receipt
from webhook.writes.review import Write

LIFETIME = 120
KEY_HANDOVER = 5

_MAC_LENGTH = len(',"mac":""}') + 64
_SEAL_LENGTH = len(',"seal":""') + 64
_MAX_PREFIX = 58  # The API server cuts a longer one.


class Place(msgspec.Struct, gc=False):
    """The object that a receipt is for."""

    namespace: str
    group: str
    kind: str
    name: str

    @classmethod
    def of(cls, write: Write) -> "Place":
        return cls(write.namespace, write.request.kind.group, write.request.kind.kind, write.name)


class Key:
    """The shared secret, and what is derived from it."""

    __slots__ = ("_keyed", "for_content", "name", "secret")

    def __init__(self, secret: bytes) -> None:
        self.secret = secret
        self.name = hmac.digest(secret, b"name", "sha256")[:4].hex()
        self.for_content = hmac.digest(secret, b"content", "sha256")
        self._keyed = HMAC(secret, SHA256()) if secret else None  # Copying it is quicker than starting anew.

    def sign(self, tied_to: object, body: str) -> str:
        if not self._keyed:
            raise RuntimeError("there is no receipt key yet")
        mac = self._keyed.copy()
        mac.update(msgspec.json.encode(tied_to) + body.encode())
        return mac.finalize().hex()


class Notary:
    """Holds the key that the replicas share. A receipt's `mac` ties it to one request, and its `seal` to its object."""

    def __init__(self, key: bytes = b"") -> None:
        self._key = self._previous = Key(key)
        self._replaced = 0.0

    def use(self, key: bytes, now: float) -> None:
        if key != self._key.secret:
            newer = Key(key)
            self._previous, self._key, self._replaced = self._key if self._key.secret else newer, newer, now

    def key(self, now: float) -> Key:
        # The other replicas need a moment to learn of a new key.
        return self._previous if now < self._replaced + KEY_HANDOVER else self._key

    def seal(self, receipt: Receipt, write: Write, now: float) -> str:
        key = self.key(now)
        body = msgspec.json.encode(receipt).decode()[:-1]
        if receipt.content and not write.dry_run:  # A dry run's answer must not pass for something that was deployed.
            body += _seal(key, body, Place.of(write), receipt.prefix)
        return body + _mac(key, body, write, write.name)

    def open(self, write: Write, now: float) -> Receipt | None:
        """The receipt on the new object, if it was made just now for this very write."""
        text = write.new.annotations.get(RECEIPT, "")
        body, mac = text[:-_MAC_LENGTH], text[-_MAC_LENGTH:].encode()
        # With generateName, the object had no name yet when it was sealed.
        names = (write.name, "") if write.is_create and write.new.metadata.generate_name else (write.name,)
        for key in self._recent(now):
            for name in names:
                if hmac.compare_digest(mac, _mac(key, body, write, name).encode()):
                    receipt = read_receipt(text)
                    return receipt if receipt and abs(now - receipt.time.timestamp()) <= LIFETIME else None
        return None

    def stand_in(self, text: str, write: Write, now: float) -> tuple[str, str | int]:
        """A field of the metadata that goes with a receipt. The API server overwrites it before anyone can read it."""
        if write.is_create:
            return "uid", self.stand_in_uid(text, now)
        return "generation", _generation(self.key(now), text)

    def stand_in_uid(self, text: str, now: float) -> str:
        return _uid(self.key(now), text)

    def reopen(self, write: Write, now: float) -> Receipt | None:
        """The receipt that an earlier call of /mutate put on this request, and never one that the client sent.

        Anyone can copy a stored receipt, onto a second create of that name or into a call to our port. Nobody can copy
        the stand-in that went with it. An earlier release gives an update none.
        """
        if not write.changes_receipt or RECEIPT not in write.new.annotations:
            return None
        receipt, metadata, text = self.open(write, now), write.new.metadata, write.new.annotations[RECEIPT]
        if not receipt or not (write.is_create or receipt.stand_in):
            return receipt
        given, stand_in = (metadata.uid, _uid) if write.is_create else (str(metadata.generation), _generation)
        wanted = (str(stand_in(key, text)).encode() for key in self._recent(now))
        return receipt if any(hmac.compare_digest(given.encode(), each) for each in wanted) else None

    def made(self, text: str, receipt: Receipt, place: Place, now: float) -> bool:
        """Whether the present key sealed this stored receipt for this object."""
        body, seal = text[: -_MAC_LENGTH - _SEAL_LENGTH], text[-_MAC_LENGTH - _SEAL_LENGTH : -_MAC_LENGTH]
        wanted = _seal(self.key(now), body, place, receipt.prefix)
        return place.name.startswith(receipt.prefix[:_MAX_PREFIX]) and hmac.compare_digest(
            seal.encode(), wanted.encode()
        )

    def _recent(self, now: float) -> tuple[Key, ...]:
        return (self._key, self._previous) if now < self._replaced + KEY_HANDOVER + LIFETIME else (self._key,)


def _mac(key: Key, body: str, write: Write, name: str) -> str:
    request, old = write.request, write.old
    tied_to = (
        (write.user, write.namespace, request.kind.group, request.kind.kind),
        (name, "" if name else write.new.metadata.generate_name, request.operation, write.dry_run),
        (old.metadata.uid, old.metadata.resource_version, old.annotations.get(RECEIPT, "")[-_MAC_LENGTH:]),
    )
    return f',"mac":"{key.sign(tied_to, body)}"}}'


def _seal(key: Key, body: str, place: Place, prefix: str) -> str:
    tied_to = ("seal", place.namespace, place.group, place.kind, "" if prefix else place.name)
    return f',"seal":"{key.sign(tied_to, body)}"'


def _uid(key: Key, text: str) -> str:
    return str(uuid.UUID(key.sign(("uid",), text)[:32]))


def _generation(key: Key, text: str) -> int:
    """Of 52 bits, which a webhook that reads numbers as floats hands on unchanged. The MAC stands for all the text."""
    return int(key.sign(("generation",), text[-_MAC_LENGTH:])[:13], 16)
