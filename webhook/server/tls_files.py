"""A serving certificate from files that someone else renews."""

import asyncio
import logging
from typing import NoReturn

from webhook.errors import GateError
from webhook.files.reading import read_text
from webhook.pki.certificates import KeyPair
from webhook.pki.serving import ServingCertificate

log = logging.getLogger(__name__)


def load_files(certificate: ServingCertificate, certificate_file: str, key_file: str) -> None:
    try:
        certificate.use(KeyPair(read_text(certificate_file).encode(), read_text(key_file).encode()))
    except (OSError, ValueError):
        raise GateError(f"{certificate_file}, {key_file}: not a PEM certificate and its unencrypted key") from None


async def follow_files(certificate: ServingCertificate, certificate_file: str, key_file: str) -> NoReturn:
    reported = ""
    while True:
        await asyncio.sleep(1)
        try:
            load_files(certificate, certificate_file, key_file)
            reported = ""
        except GateError as error:  # Perhaps only one of the two has been replaced so far.
            if str(error) != reported:
                log.warning("keeping the current certificate: %s", reported := str(error))
