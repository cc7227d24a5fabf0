"""The CA and the certificate over the years."""

import ssl
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509

from webhook.pki.certificates import KeyPair
from webhook.pki.rotation import rotate
from webhook.pki.serving import ServingCertificate

HOSTS = ["oidc-gate.oidc-gate.svc"]
START = datetime(2026, 1, 1, tzinfo=UTC)


def trusts(bundle, certificate, now):
    leaf = x509.load_pem_x509_certificate(certificate)
    cas = [ca for ca in x509.load_pem_x509_certificates(bundle) if ca.subject == leaf.issuer]
    return bool(cas) and now < min(leaf.not_valid_after_utc, cas[0].not_valid_after_utc)


def test_for_twelve_years_each_state_trusts_the_certificates_before_and_after_it():
    data = rotate({}, HOSTS, START, False)
    keys = set()
    for week in range(12 * 52):
        now = START + timedelta(weeks=week)
        after = rotate(data, HOSTS, now, True)
        assert trusts(data["ca.crt"], after["tls.crt"], now + timedelta(days=14))
        assert trusts(after["ca.crt"], data["tls.crt"], now)
        assert after["ca.crt"].count(b"BEGIN") <= 2
        keys.add(after["ca.key"])
        data = after
    assert len(keys) == 4


def test_a_new_ca_signs_only_once_it_is_trusted_and_the_old_one_goes_later():
    old = rotate({}, HOSTS, START, False)
    both = rotate({**old, "ca.key": b""}, HOSTS, START, True)
    assert (both["tls.crt"], both["ca.crt"].endswith(old["ca.crt"])) == (old["tls.crt"], True)
    assert rotate(both, HOSTS, START + timedelta(days=1), False) == both
    signed = rotate(both, HOSTS, START, True)
    assert signed["tls.crt"] != old["tls.crt"]
    assert rotate(signed, HOSTS, START + timedelta(seconds=110), True) == signed
    assert old["ca.crt"] not in rotate(signed, HOSTS, START + timedelta(seconds=130), True)["ca.crt"]


@pytest.mark.parametrize("key", ["ca.crt", "ca.key", "tls.crt", "tls.key"])
def test_a_damaged_secret_is_mended(key):
    mended = rotate({**rotate({}, HOSTS, START, False), key: b"junk"}, HOSTS, START, False)
    assert trusts(mended["ca.crt"], mended["tls.crt"], START)
    ServingCertificate().use(KeyPair(mended["tls.crt"], mended["tls.key"]))


def test_a_mismatched_pair_leaves_the_served_one_in_place():
    first, second = (rotate({}, HOSTS, START, False) for _ in range(2))
    serving = ServingCertificate()
    serving.use(KeyPair(first["tls.crt"], first["tls.key"]))
    with pytest.raises(ssl.SSLError):
        serving.use(KeyPair(second["tls.crt"], first["tls.key"]))
    assert serving.pair.certificate == first["tls.crt"]
