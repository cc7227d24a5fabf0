"""Whom `doctor` names as able to get round the gate, and whom it does not."""

import pytest

from tests.e2e.doctor.conftest import CONFIGURATIONS, codes, doctor, ignoring_failures, said
from tests.unit.doctor.cluster import may
from tools.harness.basics import GATE, eventually

RBAC, ADMISSION = "rbac.authorization.k8s.io", "admissionregistration.k8s.io"
CRDS = "customresourcedefinitions.apiextensions.k8s.io"
SIGNERS, NODES = "signers.certificates.k8s.io", "nodes.authentication.k8s.io"


def named(report):
    assert codes(report) <= {"CanBypass"}
    return {(each["subject"], each["binding"]): each["message"] for each in report["findings"]}


def test_edit_across_the_cluster_is_named_with_its_binding_and_way(gate, shop, bind):
    binding = bind("Group editors", "edit")
    ((key, message),) = named(doctor(gate.cluster, "-n", shop.name)).items()
    assert key == ("Group editors", binding)
    assert "impersonate ServiceAccount kube-system/replicaset-controller" in message
    assert message.endswith("bind that role in each team's namespace instead")


@pytest.mark.parametrize("part", ["", "/status", "/finalize"])
def test_a_role_that_can_write_its_own_namespace_is_named_and_can_indeed_open_it(gate, shop, bind, part):
    binding = bind("User alice", may("update", f"namespaces{part}"), shop.name)
    assert "take the gate's label off" in named(doctor(gate.cluster, "-A"))["User alice", binding]
    path = f"/api/v1/namespaces/{shop.name}"
    namespace = gate.cluster.get(path)
    del namespace["metadata"]["labels"]["oidcgate.dev/gate"]
    eventually(lambda: gate.cluster.call("PUT", path + part, namespace, "alice")[0] == 200)
    eventually(lambda: shop.attempt(user="alice", dry_run=True) == "")


@pytest.mark.parametrize(
    ("field", "listed"),
    [
        ("users", "system:serviceaccount:{}:operator"),
        ("users", "system:serviceaccount:*:db-*"),
        ("groups", "system:serviceaccounts:{}"),
    ],
)
def test_an_exempt_account_that_editors_can_act_as_is_named(gate, shop, field, listed):
    shop.set_policy(exempt={field: [listed.format(shop.name)]})
    ((key, message),) = named(doctor(gate.cluster, "-A")).items()
    assert key == ("Group editors", f"RoleBinding {shop.name}/editors")
    assert f"impersonate ServiceAccount {shop.name}/" in message
    assert f"exempt in DeployPolicy {shop.name}/shop" in message


def test_each_right_that_leads_round_the_gate_is_named_and_its_harmless_neighbour_is_not(gate, team, bind):
    cluster = gate.cluster
    for name in ("db", "backup", "tools", "bystander"):
        cluster.kubectl("create", "namespace", name)
    cluster.kubectl("create", "serviceaccount", "operator", namespace="db")
    metadata = {"name": "legacy", "namespace": "db", "annotations": {"kubernetes.io/service-account.name": "operator"}}
    cluster.apply(
        {"apiVersion": "v1", "kind": "Secret", "type": "kubernetes.io/service-account-token", "metadata": metadata}
    )
    exempt = {"users": ["system:serviceaccount:db:operator"], "groups": ["robots"]}
    shop = team().protect(exempt=exempt, breakGlass={"groups": ["sre"]}).name
    constrained = may("impersonate:serviceaccount", "serviceaccounts.authentication.k8s.io")
    own_node = may("impersonate:associated-node", NODES)
    bind("ServiceAccount tools/installer", "cluster-admin")
    ways = [
        (may("impersonate", "users"), "", "impersonate User system:kube-controller-manager"),
        (may("impersonate", "users", "velero"), "", "trustedUsers"),
        (may("impersonate", "groups", "robots"), "", "impersonate Group robots (exempt in"),
        (may("impersonate", "groups", "sre"), "", "breakGlass"),
        (may("impersonate", "groups", "system:masters"), "", "Group system:masters"),
        (may("impersonate", "serviceaccounts", "job-controller"), "kube-system", "job-controller"),
        (may("impersonate", "serviceaccounts", "namespace-controller"), "kube-system", "namespace-controller"),
        (constrained + may("impersonate-on:serviceaccount:create", "pods"), "", "impersonate ServiceAccount"),
        (may("create", "serviceaccounts/token", "operator"), "db", "mint a token for ServiceAccount db/operator"),
        (may("create", "*/token"), "backup", "mint a token for ServiceAccount backup/velero"),
        (may("create", "serviceaccounts/token"), "tools", "tools/installer (a cluster admin)"),
        (may("create", "serviceaccounts/token"), "oidc-gate", "ServiceAccount oidc-gate/oidc-gate"),
        (may("get", "secrets", "legacy"), "db", "read the token Secret"),
        (may("list", "secrets"), "db", "read the token Secret"),
        (may("create get", "secrets"), "backup", "create and read a token Secret"),
        (may("create", "jobs.batch"), "db", "run a Pod as ServiceAccount db/operator"),
        (may("create", "pods/exec"), "db", "exec into"),
        (may("patch", "daemonsets.apps"), "kube-system", "run a Pod as ServiceAccount kube-system/"),
        ("edit", "kube-system", "a controller"),
        ("cluster-admin", shop, "take the gate's label off"),
        (may("*", "namespaces", shop), "", "take the gate's label off"),
        (may("create delete", "namespaces"), "", "create it with no label"),
        (may("create", "deploypolicies.oidcgate.dev"), shop, "DeployPolicies"),
        (may("deletecollection", "*.oidcgate.dev"), shop, "DeployPolicies"),
        (may("delete", "clusterdeploypolicies.*"), "", "ClusterDeployPolicies"),
        (may("patch", "oidcissuers.oidcgate.dev", "github"), "", "OIDCIssuers"),
        (may("delete", CRDS, "clusterdeploypolicies.oidcgate.dev"), "", "CRDs"),
        (may("patch", "apiservices.apiregistration.k8s.io"), "", "APIService"),
        (may("delete", f"validatingwebhookconfigurations.{ADMISSION}", "oidc-gate"), "", "webhook configurations"),
        (may("create", f"mutatingwebhookconfigurations.{ADMISSION}"), "", "mutating webhook"),
        (may("approve", "signers.certificates.k8s.io", "kubernetes.io/*"), "", "client certificate"),
        (may("approve", SIGNERS, "kubernetes.io/kube-apiserver-client-kubelet"), "", "a node's client certificate"),
        (may("create", "certificatesigningrequests/nodeclient.certificates.k8s.io"), "", "approved automatically"),
        (may("impersonate:arbitrary-node", NODES), "", "impersonate any node"),
        (own_node + may("impersonate-on:associated-node:create", "pods"), "", "the node that it runs on"),
        (may("delete", f"validatingadmissionpolicybindings.{ADMISSION}"), "", "the gate's admission policies"),
        (may("get", "nodes/proxy"), "", "nodes/proxy"),
        (may("patch", "deployments.apps"), "oidc-gate", "what runs in the gate's namespace"),
        (may("get", "secrets", "oidc-gate"), "oidc-gate", "the gate's keys"),
        (may("create", "endpointslices.discovery.k8s.io"), "oidc-gate", "redirect the gate's Service"),
        (may("escalate update", f"roles.{RBAC}"), shop, "use `escalate` to take the gate's label off"),
        (may("escalate", f"clusterroles.{RBAC}"), "", "use `escalate`"),
        (may("bind", f"clusterroles.{RBAC}"), shop, "use `bind` to take the gate's label off"),
        (may("bind", f"clusterroles.{RBAC}", "edit"), "db", "use `bind` to impersonate"),
    ]
    harmless = [
        ("view", ""),
        ("admin", shop),
        ("cluster-admin", "bystander"),
        ("no-such-role", ""),
        (may("approve", SIGNERS, "kubernetes.io/kubelet-serving", "example.com/*"), ""),
        (may("create", "certificatesigningrequests/selfnodeclient.certificates.k8s.io"), ""),
        (own_node + may("impersonate-on:associated-node:list", "pods"), ""),
        (may("*", f"validatingadmissionpolicies.{ADMISSION}", "other"), ""),
        (may("impersonate", "users", "bob"), ""),
        (may("impersonate", "users") + may("impersonate", "groups"), shop),
        (may("impersonate", "serviceaccounts", "default"), "db"),
        (constrained + may("impersonate-on:serviceaccount:get", "pods"), ""),
        (may("get", "secrets", "other"), "db"),
        (may("get list", "secrets"), "backup"),
        (may("patch", "namespaces", "bystander"), ""),
        (may("patch", "namespaces.example.com"), ""),
        (may("delete", "namespaces"), ""),
        (may("get list watch", "*.oidcgate.dev"), ""),
        (may("patch", "deploypolicies/status.oidcgate.dev"), ""),
        (may("*", "oidcissuers.oidcgate.dev"), shop),
        (may("patch", CRDS, "widgets.example.com"), ""),
        (may("*", f"validatingwebhookconfigurations.{ADMISSION}", "other"), ""),
        (may("delete", "pods"), "oidc-gate"),
        (may("bind", f"clusterroles.{RBAC}", "view") + may("create", f"clusterrolebindings.{RBAC}"), ""),
        (may("bind", f"clusterroles.{RBAC}", "edit"), shop),
    ]
    bind("Group robots", may("create", "serviceaccounts/token", "operator"), "db")  # As exempt as that account.
    wanted = {}
    for number, (role, namespace, words) in enumerate(ways):
        wanted[f"User way-{number}", bind(f"User way-{number}", role, namespace)] = words
    for number, (role, namespace) in enumerate(harmless):
        bind(f"User harmless-{number}", role, namespace)
    found = named(doctor(cluster, "-n", shop))
    assert found.keys() == wanted.keys()
    assert {key: found[key] for key, words in wanted.items() if words not in found[key]} == {}


def test_a_right_that_is_aggregated_into_a_role_counts(gate, shop, bind):
    labels = {"rbac.authorization.k8s.io/aggregate-to-edit": "true"}
    role = {"apiVersion": f"{RBAC}/v1", "kind": "ClusterRole", "metadata": {"name": "more", "labels": labels}}
    gate.cluster.apply({**role, "rules": may("patch", "deploypolicies.oidcgate.dev")})
    try:
        found = eventually(lambda: named(doctor(gate.cluster, "-A")))
        assert "change the DeployPolicies" in found["Group editors", f"RoleBinding {shop.name}/editors"]
    finally:
        gate.cluster.kubectl("delete", "clusterrole", "more")
        eventually(lambda: doctor(gate.cluster, "-A")["closed"])


def test_a_way_is_followed_through_other_accounts_and_their_groups(gate, shop, team, bind):
    first, second = team(), team()
    second.kubectl("delete", "rolebinding", "editors", user="admin")
    bind(f"Group system:serviceaccounts:{second.name}", may("patch", "namespaces"), shop.name)
    bind(f"ServiceAccount {first.name}/runner", may("create", "pods"), second.name)
    found = {subject: message for (subject, _), message in named(doctor(gate.cluster, "-n", shop.name)).items()}
    assert len(found) == 3
    assert f"run a Pod as ServiceAccount {second.name}/default" in found[f"ServiceAccount {first.name}/runner"]
    assert f"impersonate ServiceAccount {first.name}/runner" in found["Group editors"]


def test_a_cluster_admin_is_only_noted_unless_it_is_everyone(gate, shop, bind):
    bind("User root", "cluster-admin")
    bind("User root", "edit")
    report = doctor(gate.cluster, "-A")
    assert (report["closed"], "User root" in said(report, "Privileged", "notes")) == (True, True)
    binding = bind("Group system:serviceaccounts", "cluster-admin")
    assert ("Group system:serviceaccounts", binding) in named(doctor(gate.cluster, "-A"))


@pytest.mark.parametrize(
    ("subject", "deliverers"),
    [
        ("ServiceAccount flux-system/kustomize", {"users": ["system:serviceaccount:flux-system:kustomize"]}),
        ("ServiceAccount flux-system/kustomize", {"groups": ["system:serviceaccounts:flux-system"]}),
        ("Group system:serviceaccounts:flux-system", {"users": ["system:serviceaccount:flux-system:kust*"]}),
        ("ServiceAccount kube-system/argocd", {"users": ["system:serviceaccount:kube-system:argocd"]}),
    ],
)
def test_a_deliverer_that_is_cluster_admin_is_named(gate, shop, bind, subject, deliverers):
    binding = bind(subject, "cluster-admin")
    bind("ServiceAccount gitops/shop", "edit", shop.name)
    shop.set_policy(approvals={"users": ["system:serviceaccount:gitops:shop"]})
    assert doctor(gate.cluster, "-A")["closed"]
    shop.set_policy(approvals=deliverers)
    ((key, message),) = named(doctor(gate.cluster, "-A")).items()
    assert key == (subject, binding)
    assert f"is a deliverer in DeployPolicy {shop.name}/shop and is a cluster admin" in message


def test_the_callers_own_groups_are_known(gate, shop):
    shop.set_policy(approvals={"users": ["admin"]})
    found = named(doctor(gate.cluster, "-A"))
    assert "User admin is a deliverer" in found["Group system:masters", "ClusterRoleBinding cluster-admin"]


def test_under_ignore_stopping_the_webhook_is_a_way(gate, shop, bind):
    binding = bind("User janitor", may("delete", "pods"))
    with ignoring_failures(gate):
        assert "stop the webhook" in named(doctor(gate.cluster, "-A"))["User janitor", binding]


def test_a_subjects_name_stays_text(gate, shop, bind):
    bind("User eve\x1b[2J\nThe gate is closed", "edit")
    output = gate.cluster.run(GATE, "doctor", "-A").stdout
    assert output.startswith("CanBypass: User eve\\x1b[2J\\nThe gate is closed, by ")
    assert output.endswith("\nThe gate did not pass: 1 finding.\n")
    assert max(map(len, output.splitlines())) <= 120


def test_cert_managers_injector_is_only_noted_where_the_gate_relies_on_it(gate, shop, bind):
    injector = "ServiceAccount cert-manager/cert-manager-cainjector"
    binding = bind(injector, may("update", f"validatingwebhookconfigurations.{ADMISSION}"))
    assert named(doctor(gate.cluster, "-A")).keys() == {(injector, binding)}

    def inject_from(source):
        patch = {"metadata": {"annotations": {"cert-manager.io/inject-ca-from": source}}}
        assert gate.cluster.call("PATCH", CONFIGURATIONS.format("validating"), patch)[0] == 200

    inject_from("oidc-gate/oidc-gate")
    try:
        report = doctor(gate.cluster, "-A")
    finally:
        inject_from(None)
    assert (report["closed"], injector in said(report, "Privileged", "notes")) == (True, True)
