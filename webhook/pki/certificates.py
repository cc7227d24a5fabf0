"""Making a CA and the serving certificates that it signs."""

import ipaddress
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

BACKDATE = timedelta(minutes=5)  # For peers whose clocks are behind.
CA_LIFETIME = timedelta(days=5 * 365)
LIFETIME = timedelta(days=90)


class KeyPair(NamedTuple):
    """A certificate and its private key, both as PEM."""

    certificate: bytes
    key: bytes


def pem(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.PEM)


def new_ca(now: datetime, lifetime: timedelta = CA_LIFETIME) -> KeyPair:
    key = ec.generate_private_key(ec.SECP256R1())
    # Two CAs are trusted side by side during a rotation, so their names differ.
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"oidc-gate CA {x509.random_serial_number():x}")])
    usage = x509.KeyUsage(False, False, False, False, False, True, True, False, False)  # Certificates and CRLs.
    builder = (
        x509.CertificateBuilder(issuer_name=name, subject_name=name)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(usage, critical=True)
    )
    return _sign(builder, key, key, now, now + lifetime)


def issue(ca: KeyPair, hosts: Sequence[str], now: datetime, lifetime: timedelta = LIFETIME) -> KeyPair:
    parent = x509.load_pem_x509_certificate(ca.certificate)
    signer = serialization.load_pem_private_key(ca.key, None)
    if not isinstance(signer, ec.EllipticCurvePrivateKey):
        raise ValueError("the CA's key is not an elliptic-curve key")
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "oidc-gate")])
    builder = (
        x509.CertificateBuilder(issuer_name=parent.subject, subject_name=name)
        .add_extension(x509.SubjectAlternativeName([_host(host) for host in hosts]), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
    )
    key = ec.generate_private_key(ec.SECP256R1())
    return _sign(builder, key, signer, now, min(now + lifetime, parent.not_valid_after_utc))


def for_loopback() -> tuple[bytes, KeyPair]:
    """A CA's certificate, whose key is thrown away, and a serving pair for this machine."""
    now = datetime.now(UTC)
    ca = new_ca(now)
    return ca.certificate, issue(ca, ["localhost", "127.0.0.1", "::1"], now)


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _sign(
    builder: x509.CertificateBuilder,
    key: ec.EllipticCurvePrivateKey,
    signer: ec.EllipticCurvePrivateKey,
    start: datetime,
    end: datetime,
) -> KeyPair:
    certificate = (
        builder.public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(start - BACKDATE)
        .not_valid_after(end)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False)
        .sign(signer, hashes.SHA256())
    )
    private = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return KeyPair(pem(certificate), private)
