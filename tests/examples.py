"""The files in manifests/examples, and for each the claims of a token that it admits."""

import yaml

from tools.harness.basics import ROOT
from webhook.demo.issuer import github_claims

EXAMPLES = {path.stem: list(yaml.safe_load_all(path.read_text())) for path in (ROOT / "manifests/examples").iterdir()}
CLUSTER_POLICY = EXAMPLES.pop("cluster-policy")
UUID = "66666666-7777-8888-9999-000000000000"
GITLAB_CONFIG = "gitlab.com/octo-group/shop//.gitlab-ci.yml@refs/heads/main"
PULUMI = "pulumi:deploy:org:octo-org:project:shop:stack:prod:operation:{}:scope:write"

ADMITTED = {
    "github": github_claims(),
    "gitlab": {
        "sub": "project_path:octo-group/shop:ref_type:branch:ref:main",
        "project_path": "octo-group/shop",
        "project_id": "20",
        "namespace_id": "72",
        "ci_config_ref_uri": GITLAB_CONFIG,
        "ref": "main",
        "ref_type": "branch",
        "ref_path": "refs/heads/main",
        "ref_protected": "true",
        "pipeline_source": "push",
        "job_id": "302",
        "runner_id": 1,
        "groups_direct": ["octo-group"],
        "sha": "714a629c",
        "user_login": "tanuki",
        "environment": "prod",
    },
    "pulumi": {"aud": "octo-org", "sub": PULUMI.format("update"), "operation": "update"},
    "email": {
        "email": "release@example.com",
        "email_verified": True,
        "federated_claims": {"connector_id": "corporate"},
    },
    "spiffe": {"sub": "spiffe://example.com/ci/shop/runner"},
    "kubernetes": {
        "aud": ["prod-eu"],
        "kubernetes.io": {"namespace": "ci", "serviceaccount": {"name": "shop-deployer"}},
    },
    "uri": {"sub": "https://example.com/robots/shop"},
    "username": {"sub": "deployer"},
    "buildkite": {"organization_slug": "octo-org", "pipeline_slug": "shop", "build_branch": "main", "build_number": 1},
    "circleci": {
        "oidc.circleci.com/vcs-origin": "github.com/octo-org/shop",
        "oidc.circleci.com/vcs-ref": "refs/heads/main",
        "oidc.circleci.com/project-id": UUID,
    },
    "bitbucket": {
        "aud": ["ari:a", "prod-eu"],
        "repositoryUuid": f"{{{UUID}}}",
        "branchName": "main",
        "jti": None,
        "nbf": None,
    },
    "hcp-terraform": {
        "sub": "organization:octo-org:project:Default Project:workspace:shop-prod:run_phase:apply",
        "terraform_organization_id": "org-GRNbCjYNpBB6NEH9",
        "terraform_workspace_name": "shop-prod",
        "terraform_run_phase": "apply",
    },
}
