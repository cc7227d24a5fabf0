"""The next state of the replicas' shared CA and certificate.

A CA is replaced in three steps, so that the API server trusts whatever any replica serves:
the new CA joins the bundle; once that bundle is in force, it signs a certificate; once every
replica has had time to load that, the old CA leaves the bundle.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from webhook.pki.certificates import BACKDATE, KeyPair, issue, new_ca, pem

KEEP_OLD_CA = timedelta(minutes=2)


def rotate(data: Mapping[str, bytes], hosts: Sequence[str], now: datetime, bundle_in_force: bool) -> dict[str, bytes]:
    """`data` is a Secret's. In `ca.crt` the CA that signs comes first. Anything damaged is replaced."""
    result = dict(data)
    cas = _unexpired(data.get("ca.crt", b""), now)
    if not cas or not _is_key_of(cas[0], data.get("ca.key", b"")) or _is_due(cas[0], now):
        certificate, result["ca.key"] = new_ca(now)
        cas = _unexpired(certificate, now) + cas
        bundle_in_force = False

    leaf = next(iter(_unexpired(data.get("tls.crt", b""), now)), None)
    parent = None
    if leaf and _is_key_of(leaf, data.get("tls.key", b"")) and set(hosts) <= _hosts(leaf):
        parent = next((ca for ca in cas if _has_signed(ca, leaf)), None)
    if not leaf or not parent or (_is_due(leaf, now) if parent is cas[0] else bundle_in_force):
        result["tls.crt"], result["tls.key"] = issue(KeyPair(pem(cas[0]), result["ca.key"]), hosts, now)
    elif parent is cas[0] and now > leaf.not_valid_before_utc + BACKDATE + KEEP_OLD_CA:
        cas = cas[:1]
    result["ca.crt"] = b"".join(map(pem, cas))
    return result


def _unexpired(text: bytes, now: datetime) -> list[x509.Certificate]:
    try:
        return [each for each in x509.load_pem_x509_certificates(text) if each.not_valid_after_utc > now]
    except ValueError:
        return []


def _is_due(certificate: x509.Certificate, now: datetime) -> bool:
    start, end = certificate.not_valid_before_utc + BACKDATE, certificate.not_valid_after_utc
    return now > start + (end - start) * 2 / 3


def _is_key_of(certificate: x509.Certificate, key: bytes) -> bool:
    with suppress(ValueError, TypeError, UnsupportedAlgorithm):
        private = serialization.load_pem_private_key(key, None)
        return isinstance(private, ec.EllipticCurvePrivateKey) and private.public_key() == certificate.public_key()
    return False


def _has_signed(ca: x509.Certificate, leaf: x509.Certificate) -> bool:
    with suppress(ValueError, TypeError, InvalidSignature):
        leaf.verify_directly_issued_by(ca)
        return True
    return False


def _hosts(leaf: x509.Certificate) -> set[str]:
    with suppress(x509.ExtensionNotFound):
        names = leaf.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return set(names.get_values_for_type(x509.DNSName))
    return set()
