"""The first step, POST /mutate: swap the token for a receipt."""

from datetime import UTC, datetime

from webhook.admission.catalog import Catalog
from webhook.admission.changes import protected_changes
from webhook.admission.credentials import Credentials, Patch
from webhook.admission.receipt import Notary, Receipt
from webhook.admission.review import Write
from webhook.api import pointer
from webhook.api.codes import Code, Refusal
from webhook.api.names import RECEIPT
from webhook.oidc.verifier import Verified
from webhook.policy.policy import Policy
from webhook.text import one_line

MAX_REASON = 500

_RECEIPT_PATH = pointer.render(("metadata", "annotations", RECEIPT))


async def authenticate(write: Write, catalog: Catalog, notary: Notary, now: float) -> Patch:
    if write.is_left_to_rbac or write.is_debug:
        return []
    credentials = Credentials(write.new)
    patch = credentials.removal()
    if write.is_by_control_plane:
        return patch
    if _keeps_receipt(write, credentials):
        return patch + _set_receipt(write, write.old.annotations.get(RECEIPT))
    outcome = await verified(catalog, credentials.token, now)
    receipt = new_receipt(write, outcome, credentials.reason, await catalog.policies_for(write.namespace), now)
    return patch + _set_receipt(write, notary.seal(receipt, write, now))


async def verified(catalog: Catalog, token: str, now: float) -> Verified | Refusal | None:
    """A bad token is no reason to deny yet: the policy may only warn, or the user be exempt."""
    try:
        return await catalog.verifier.verify(token, now) if token else None
    except Refusal as refusal:
        return refusal


def new_receipt(
    write: Write, outcome: Verified | Refusal | None, reason: str, policies: list[Policy], now: float
) -> Receipt:
    receipt = Receipt(1, datetime.fromtimestamp(int(now), UTC), write.user)
    if reason and any(policy.break_glass.include(write.user, write.groups) for policy in policies):
        receipt.break_glass = one_line(reason, MAX_REASON)
    if outcome is None:
        receipt.code = Code.TOKEN_MISSING
        receipt.detail = "the user may not break glass" if reason and not receipt.break_glass else ""
    elif isinstance(outcome, Refusal):
        receipt.code, receipt.detail = outcome.code, outcome.detail
    else:
        receipt.issuers = list(outcome.identities)
        receipt.identity = first = outcome.identities[receipt.issuers[0]]
        receipt.identities = {name: each for name, each in outcome.identities.items() if each != first}
        receipt.token_digest, receipt.token_expires = outcome.digest, outcome.expires
        if any(policy.needs_claims for policy in policies):
            receipt.claims = outcome.claims
    return receipt


def _keeps_receipt(write: Write, credentials: Credentials) -> bool:
    if write.is_create:
        return False
    if (credentials.token or credentials.reason) and not write.dry_run:
        # What was stored before the gate came is not something that this write brings.
        stored = Credentials(write.old)
        if credentials.token not in ("", stored.token) or credentials.reason not in ("", stored.reason):
            return False
    return not protected_changes(write)


def _set_receipt(write: Write, text: str | None) -> Patch:
    """Whatever receipt the client sent is replaced."""
    if text == write.new.annotations.get(RECEIPT):
        return []
    if text is None:
        return [{"op": "remove", "path": _RECEIPT_PATH}]
    if "metadata" not in write.new.fields:
        return [{"op": "add", "path": "/metadata", "value": {"annotations": {RECEIPT: text}}}]
    if write.new.metadata.annotations is None:
        return [{"op": "add", "path": "/metadata/annotations", "value": {RECEIPT: text}}]
    return [{"op": "add", "path": _RECEIPT_PATH, "value": text}]
