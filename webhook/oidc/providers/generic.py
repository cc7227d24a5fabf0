"""Any other provider, described by `claimMappings`."""

import msgspec

from webhook.api.issuer import ClaimMappings, IssuerSpec
from webhook.oidc.identity import Claims, Identity, Provider, scalar


def _identify(claims: Claims, spec: IssuerSpec) -> Identity:
    mappings = msgspec.structs.asdict(spec.claim_mappings or ClaimMappings())
    return {field: scalar(claims, claim) for field, claim in mappings.items() if claim}


PROVIDER = Provider(identify=_identify, recognise=lambda claims: {}, fields=frozenset({"claimMappings"}))
