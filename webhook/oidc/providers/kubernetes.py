"""Kubernetes service-account tokens."""

from webhook.api import pointer
from webhook.api.issuer import IssuerSpec
from webhook.oidc.identity import Claims, Identity, Provider, invalid


def _identify(claims: Claims, spec: IssuerSpec) -> Identity:
    namespace = pointer.resolve(claims, ("kubernetes.io", "namespace"))
    name = pointer.resolve(claims, ("kubernetes.io", "serviceaccount", "name"))
    if not all(isinstance(part, str) and part and "/" not in part for part in (namespace, name)):
        raise invalid("kubernetes.io", "must hold namespace and serviceaccount.name")
    return {"subject": f"https://kubernetes.io/namespaces/{namespace}/serviceaccounts/{name}"}


PROVIDER = Provider(identify=_identify, recognise=lambda claims: {} if "kubernetes.io" in claims else None)
