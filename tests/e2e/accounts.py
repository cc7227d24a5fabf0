"""Writing as a controller's service account."""

from tools.harness.basics import eventually

RBAC = "/apis/rbac.authorization.k8s.io/v1"


def token_for(cluster, user):
    """Makes the service account of this user name, and gives it every right, so that only the gate can refuse it."""
    namespace, name = user.split(":")[2:]
    accounts = f"/api/v1/namespaces/{namespace}/serviceaccounts"
    cluster.call("POST", "/api/v1/namespaces", {"metadata": {"name": namespace}})
    cluster.call("POST", accounts, {"metadata": {"name": name}})
    binding = {
        "metadata": {"name": user, "labels": {"test": "account"}},
        "roleRef": {"kind": "ClusterRole", "name": "cluster-admin"},
        "subjects": [{"kind": "User", "name": user}],
    }
    cluster.call("POST", f"{RBAC}/clusterrolebindings", binding)
    token = cluster.token(namespace, name)
    eventually(lambda: cluster.call("GET", accounts, user=token)[0] == 200)
    return token


def unbind_accounts(cluster):
    assert cluster.call("DELETE", f"{RBAC}/clusterrolebindings?labelSelector=test=account")[0] == 200
