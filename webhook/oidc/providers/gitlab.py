"""GitLab CI, hosted and self-managed."""

from webhook.api.issuer import IssuerSpec
from webhook.oidc.identity import Claims, Identity, Provider, scalar, text

_REF_PREFIXES = {"branch": "refs/heads/", "tag": "refs/tags/"}


def _ref(claims: Claims) -> str:
    """The claim `ref` is short, so in it a tag named main looks like the branch."""
    short, prefix = text(claims, "ref"), _REF_PREFIXES.get(text(claims, "ref_type"))
    return text(claims, "ref_path") or (prefix + short if prefix and short else "")


def _identify(claims: Claims, spec: IssuerSpec) -> Identity:
    project, job = text(claims, "project_path"), scalar(claims, "job_id")
    # A fork's pipeline can name the target's configuration, so it counts only in its own project.
    config = text(claims, "ci_config_ref_uri")
    own = project and config.partition("//")[0].partition("/")[2].lower() == project.lower()
    return {
        "repository": project,
        "repositoryID": scalar(claims, "project_id"),
        "ownerID": scalar(claims, "namespace_id"),
        "workflowRef": config if own else "",
        "ref": _ref(claims),
        "sha": text(claims, "sha"),
        "environment": text(claims, "environment"),
        "event": text(claims, "pipeline_source"),
        "actor": text(claims, "user_login"),
        "runURL": f"{spec.url.rstrip('/')}/{project}/-/jobs/{job}" if project and job else "",
    }


PROVIDER = Provider(
    identify=_identify,
    recognise=lambda claims: {} if "project_path" in claims else None,
    default_url="https://gitlab.com",
    caseless=frozenset({"repository", "project_path", "namespace_path"}),
    owners={"repository": r"[^*/]+(/|$)", "workflowRef": r"[^*/]+/[^*/]+/", "subject": r"project_path:[^*/:]+([/:]|$)"},
    workflow_marker="//",
    reviewed=lambda event: event not in ("merge_request_event", "external_pull_request_event"),
)
