"""A server's TLS context, whose certificate can be replaced while it runs."""

import os
import ssl
import tempfile

from cryptography import x509

from webhook.pki.certificates import KeyPair


def server_context(pair: KeyPair) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    load_key_pair(context, pair)
    return context


def load_key_pair(context: ssl.SSLContext, pair: KeyPair) -> None:
    # OpenSSL reads keys only from a path, and the container has no writable folder.
    # There is no memfd on macOS, nor in some builds of Python for Linux, such as conda-forge's.
    descriptor = os.memfd_create("tls") if hasattr(os, "memfd_create") else None
    with tempfile.NamedTemporaryFile() if descriptor is None else os.fdopen(descriptor, "wb") as file:
        file.write(pair.certificate + b"\n" + pair.key)
        file.flush()
        # Without a password, an encrypted key would make OpenSSL ask the terminal for one.
        context.load_cert_chain(file.name if descriptor is None else f"/proc/self/fd/{descriptor}", password="")


class ServingCertificate:
    def __init__(self) -> None:
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.context.sni_callback = self._choose
        self.pair: KeyPair | None = None
        self.expires = 0.0
        self._current = self.context

    def use(self, pair: KeyPair) -> None:
        """Serve this pair to new connections. A bad one raises ValueError or OSError and changes nothing."""
        if pair != self.pair:
            expires = x509.load_pem_x509_certificates(pair.certificate)[0].not_valid_after_utc.timestamp()
            self._current, self.pair, self.expires = server_context(pair), pair, expires

    def _choose(self, connection: ssl.SSLObject | ssl.SSLSocket, _name: str | None, _context: object) -> None:
        connection.context = self._current
