"""Providers whose subjects are bare user names."""

from webhook.api.issuer import IssuerSpec
from webhook.api.model import Invalid
from webhook.oidc.domains import own_domains
from webhook.oidc.identity import Claims, Identity, Provider, invalid, required


def _check(spec: IssuerSpec) -> None:
    if spec.subject_domain not in own_domains(spec.url):
        raise Invalid("spec.subjectDomain", "is required, as the host of url or its last two labels")


def _identify(claims: Claims, spec: IssuerSpec) -> Identity:
    name = required(claims, "sub")
    if "@" in name:
        raise invalid("sub", "must be a user name, not an email address")
    return {"subject": f"{name}@{spec.subject_domain}"}


# Nothing in a token marks its subject as a user name, so such a token is taken for Generic.
PROVIDER = Provider(
    identify=_identify, recognise=lambda claims: None, fields=frozenset({"subjectDomain"}), check=_check
)
