"""Every example in manifests/examples, and each provider's traps, through the running server."""

import json

import pytest
from joserfc.jwk import ECKey

from tests.examples import (
    ADMITTED,
    CLUSTER_POLICY,
    EXAMPLES,
    FORGEJO,
    GITLAB_CONFIG,
    PULUMI,
    REFUSED,
    UUID,
    forgejo_claims,
)
from tests.objects import RULE, WORKFLOW, policy, receipt_of
from tools.harness.forking import ForkedLocalServer
from webhook.demo.apiserver import admit, deployment
from webhook.demo.issuer import github_claims
from webhook.oidc.providers import read_spec

GITHUB = "https://token.actions.githubusercontent.com"
GITHUB_FORMS = {
    GITHUB: "https://github.com",
    f"{GITHUB}/octo-corp": "https://github.com",
    "https://token.actions.octo.ghe.com": "https://octo.ghe.com",
    "https://git.example.com/_services/token": "https://git.example.com",
}
SVID_KEY = ECKey.generate_key("P-256")


@pytest.fixture(scope="module")
def attempt(issuer, tmp_path_factory):
    """Each example has a namespace of its name, and takes its keys from the local issuer."""
    local = {"jwksURL": f"{issuer.url}/keys", "caBundle": issuer.ca.decode()}
    objects, urls = list(CLUSTER_POLICY), {}
    for name, (trusted, rules) in EXAMPLES.items():
        urls[name] = read_spec(trusted["spec"]).url
        objects += [{**trusted, "spec": {**trusted["spec"], **local}}, policy(name, **rules["spec"])]
    for name, spec, rule in (
        *((f"form-{number}", {"url": url}, RULE) for number, url in enumerate(list(GITHUB_FORMS)[1:], 1)),
        (
            "own-gitlab",
            {"type": "GitLab", "url": "https://git.example.org/"},
            {"repositories": ["Octo-Group/**"], "environments": ["prod"]},
        ),
        (
            "gitlab-path",
            {"type": "GitLab", "url": "https://example.com/gitlab"},
            {"workflowRefs": [GITLAB_CONFIG.replace("gitlab.com", "example.com/gitlab")]},
        ),
        (
            "gitlab-moved",
            {"type": "GitLab", "url": "https://keys.example.com/octo-group"},
            {"workflowRefs": [GITLAB_CONFIG]},
        ),
        (
            "forgejo-tags",
            {"type": "Forgejo", "url": "https://example.com/git/api/actions"},
            {"workflowRefs": ["octo-org/*/.github/workflows/deploy.yml@refs/tags/**"]},
        ),
        (
            "enterprise",
            {"url": f"{GITHUB}/big"},
            {"ownerIDs": [65], "claims": {"enterprise": ["big"], "repo_property_tier": ["gold"]}},
        ),
    ):
        urls[name] = spec["url"]
        objects += [issuer.resource(name, **spec, **local), policy(name, allow=[{**rule, "issuer": name}])]
    bundle = json.dumps({"keys": [{**SVID_KEY.as_dict(private=False), "use": "jwt-svid", "kid": "a"}]})
    urls["svid"] = "https://bundle.example.com"
    objects += [
        issuer.resource("svid", type="SPIFFE", url=urls["svid"], trustDomain="example.com", jwks=bundle),
        policy("svid", allow=[{"issuer": "svid", "subjects": ["spiffe://example.com/**"]}]),
        {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": "live", "labels": {"tier": "production"}}},
    ]
    urls["live"] = GITHUB

    def attempt(name, claims, **signing):
        outcome = admit(
            server.post, deployment(token=issuer.sign({"iss": urls[name], **claims}, **signing), namespace=name)
        )
        return receipt_of(outcome.object)["identity"] if outcome.allowed else outcome.message.partition(":")[0]

    with ForkedLocalServer(tmp_path_factory.mktemp("server"), objects) as server:
        yield attempt


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_admits_its_token_and_refuses_it_spoiled(attempt, name):
    claims = ADMITTED[name]
    assert "issuer" in attempt(name, claims)
    assert attempt(name, {**claims, "aud": "other"}) == "AudienceMismatch"
    assert attempt(name, {**claims, "exp": 1}) == "TokenExpired"
    assert attempt(name, claims, key=SVID_KEY, alg="ES256") == "SignatureInvalid"
    assert (attempt(name, {**claims, "iat": None}) == "ClaimsInvalid") == (name != "spiffe")


@pytest.mark.parametrize(("name", "case"), [(name, case) for name in EXAMPLES for case in REFUSED[name]])
def test_an_example_refuses(attempt, name, case):
    assert attempt(name, {**ADMITTED[name], **REFUSED[name][case]}) == "NoRuleMatched"


@pytest.mark.parametrize(
    ("name", "change", "code"),
    [
        ("github", {"repository_id": "9999"}, "NoRuleMatched"),
        ("github", {"repository": "Octo-Org/SHOP", "something_new": {"a": [1]}}, ""),
        ("github", {"workflow_ref": None}, "NoRuleMatched"),
        ("github", {"job_workflow_ref": "octo-org/platform/.github/workflows/a.yml@refs/tags/v1"}, ""),
        ("github", {"workflow_ref": WORKFLOW.replace("deploy", "test")}, "NoRuleMatched"),
        *(
            ("github", {"event_name": event}, "NoRuleMatched")
            for event in ("pull_request", "pull_request_target", "workflow_run", "issue_comment", "dynamic", None)
        ),
        *(
            ("github", {"event_name": event}, "")
            for event in ("release", "workflow_dispatch", "repository_dispatch", "schedule", "deployment")
        ),
        ("gitlab", {"ref_path": "refs/tags/main", "ref_type": "tag"}, "NoRuleMatched"),
        ("gitlab", {"ref_path": None, "ref_type": "tag"}, "NoRuleMatched"),
        ("gitlab", {"ref_path": None, "ref_type": None}, "NoRuleMatched"),
        ("gitlab", {"ref_path": None, "project_id": 20, "project_path": "Octo-Group/Shop"}, ""),
        ("gitlab", {"ci_config_ref_uri": None}, "NoRuleMatched"),
        ("gitlab", {"project_path": "stranger/shop", "job_project_path": "octo-group/shop"}, "NoRuleMatched"),
        *(
            ("gitlab", {"pipeline_source": source}, "")
            for source in ("web", "schedule", "api", "trigger", "pipeline", "parent_pipeline")
        ),
        *(
            ("gitlab", {"pipeline_source": source}, "NoRuleMatched")
            for source in ("merge_request_event", "external_pull_request_event", "duo_workflow", "chat", "new", None)
        ),
        ("gitlab", {"ref_protected": "false"}, "NoRuleMatched"),
        ("gitlab", {"project_id": ["20"]}, "ClaimsInvalid"),
        ("pulumi", {"sub": PULUMI.format("new"), "operation": "new"}, "NoRuleMatched"),
        ("pulumi", {"sub": PULUMI.format("destroy"), "operation": "destroy"}, ""),
        ("pulumi", {"sub": PULUMI.format("update").replace("prod", "dev")}, "NoRuleMatched"),
        ("email", {"email_verified": "true"}, ""),
        *(("email", {"email_verified": value}, "ClaimsInvalid") for value in (False, "false", 1, None)),
        ("email", {"email": None}, "ClaimsInvalid"),
        ("email", {"federated_claims": None}, "ClaimsInvalid"),
        *(
            ("spiffe", {"sub": subject}, "ClaimsInvalid")
            for subject in (
                "spiffe://example.com.evil/ci/shop/a",
                "spiffe://a@example.com/a",
                "https://example.com/a",
                None,
            )
        ),
        *(("kubernetes", {"kubernetes.io": value}, "ClaimsInvalid") for value in (None, "ci", {"namespace": "ci"})),
        *(
            ("uri", {"sub": subject}, "ClaimsInvalid")
            for subject in (
                "http://example.com/robots/shop",
                "https://a.example.com/a",
                "https://example.com@evil/a",
                "shop",
            )
        ),
        ("username", {"sub": "deployer@example.com"}, "ClaimsInvalid"),
        ("buildkite", {"organization_slug": "stranger"}, "NoRuleMatched"),
        ("buildkite", {"pipeline_slug": {"a": 1}}, "ClaimsInvalid"),
        ("bitbucket", {"repositoryUuid": UUID}, "NoRuleMatched"),
        ("bitbucket", {"aud": "ari:cloud:bitbucket::workspace/w"}, "AudienceMismatch"),
        ("forgejo", {"repository": "Octo-Org/Shop", "repository_id": None, "event_name": "schedule"}, ""),
    ],
)
def test_a_providers_traps(attempt, name, change, code):
    result = attempt(name, {**ADMITTED[name], **change})
    assert (result if isinstance(result, str) else "") == code


@pytest.mark.parametrize(
    "subject",
    [
        "repo:octo-org/shop:environment:prod",
        "repo:octo-org/shop:pull_request",
        "repo:octo-org/shop:ref:refs/tags/v1",
        "repo:octo-org@65/shop@7401:ref:refs/heads/main",
        "repo:octo-org/shop",
        f"repo:octo-org/shop:environment:prod:job_workflow_ref:{WORKFLOW}",
        f"job_workflow_ref:{WORKFLOW}",
        "repository_owner:octo-org",
        "repository_owner:octo-org:repository_visibility:private",
        "repository_id:7401",
        "environment:production%3Aeastus:repository_owner:octo-org",
    ],
)
def test_githubs_identity_never_comes_from_sub(attempt, subject):
    assert attempt("github", github_claims(sub=subject))["subject"] == subject
    assert attempt("github", github_claims("stranger/shop", sub=subject)) == "NoRuleMatched"


@pytest.mark.parametrize(("number", "url"), list(enumerate(GITHUB_FORMS)))
def test_each_form_of_github_is_its_own_issuer_though_keys_and_ids_are_shared(attempt, number, url):
    name = f"form-{number}" if number else "github"
    run = f"{GITHUB_FORMS[url]}/octo-org/shop/actions/runs/21561200934/attempts/1"
    assert attempt(name, github_claims())["runURL"] == run
    assert {attempt(name, github_claims(iss=other)) for other in GITHUB_FORMS if other != url} == {"NoRuleMatched"}


def test_enterprise_claims_and_repository_properties(attempt):
    claims = github_claims(enterprise="big", enterprise_id="2", repo_property_tier="eu,gold")
    assert "issuer" in attempt("enterprise", claims)
    assert attempt("enterprise", {**claims, "repo_property_tier": "golden"}) == "NoRuleMatched"


def test_anyone_may_call_a_reusable_workflow_so_the_owner_counts(attempt):
    shared = "octo-org/platform/.github/workflows/deploy.yml@refs/tags/v2"
    claims = github_claims(job_workflow_ref=shared, environment="Production")
    assert attempt("live", claims)["reusableWorkflowRef"] == shared
    assert attempt("live", {**claims, "repository_owner_id": "66"}) == "NoRuleMatched"
    assert attempt("live", {**claims, "job_workflow_ref": shared.replace("tags", "heads")}) == "NoRuleMatched"


def test_a_gitlab_identity(attempt):
    assert attempt("gitlab", ADMITTED["gitlab"]) == {
        "issuer": "https://gitlab.com",
        "subject": ADMITTED["gitlab"]["sub"],
        "repository": "octo-group/shop",
        "repositoryID": "20",
        "ownerID": "72",
        "workflowRef": GITLAB_CONFIG,
        "ref": "refs/heads/main",
        "sha": "714a629c",
        "environment": "prod",
        "event": "push",
        "actor": "tanuki",
        "runURL": "https://gitlab.com/octo-group/shop/-/jobs/302",
    }


def test_self_managed_gitlab_with_subgroups(attempt):
    claims = {**ADMITTED["gitlab"], "project_path": "octo-group/web/shop"}
    assert attempt("own-gitlab", claims)["runURL"] == "https://git.example.org/octo-group/web/shop/-/jobs/302"
    assert attempt("own-gitlab", {**claims, "environment": "Prod"}) == "NoRuleMatched"


def test_gitlab_under_a_path_counts_a_configuration_only_in_its_own_project(attempt):
    config = GITLAB_CONFIG.replace("gitlab.com", "example.com/gitlab")
    claims = {**ADMITTED["gitlab"], "ci_config_ref_uri": config}
    assert attempt("gitlab-path", claims)["workflowRef"] == config
    for fork in ("stranger/shop", "gitlab/octo-group/shop", "shop"):
        assert attempt("gitlab-path", {**claims, "project_path": fork}) == "NoRuleMatched"


def test_gitlab_with_its_issuer_at_another_address(attempt):
    assert attempt("gitlab-moved", ADMITTED["gitlab"])["workflowRef"] == GITLAB_CONFIG


def test_forgejo_links_a_run_by_its_number_and_no_file_can_pose_as_a_ref(attempt):
    workflow = FORGEJO.replace(".forgejo", ".github") + "refs/tags/v1"
    claims = {**forgejo_claims("refs/tags/v1"), "workflow_ref": workflow}
    assert attempt("forgejo-tags", claims)["runURL"] == "https://example.com/git/octo-org/shop/actions/runs/184"
    posing = {"ref": "refs/heads/fix", "workflow_ref": f"{workflow}.yml@refs/heads/fix"}
    assert attempt("forgejo-tags", {**claims, **posing}) == "NoRuleMatched"


def test_a_spiffe_token_needs_no_kid_and_no_iat(attempt):
    claims = {**ADMITTED["spiffe"], "iat": None, "nbf": None}
    assert attempt("svid", claims, key=SVID_KEY, alg="ES256", kid=None)["subject"] == claims["sub"]
