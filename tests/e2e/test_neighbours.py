"""Beside another mutating webhook, which injects a sidecar."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.objects import annotated, receipt_of, workload
from tools.harness.basics import eventually
from webhook.api.names import TOKEN
from webhook.pki.certificates import for_loopback
from webhook.pki.serving import server_context


class Injector(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["request"]
        pod = request["object"]["spec"].get("template", request["object"])
        where = "" if pod is request["object"] else "/spec/template"
        response = {"uid": request["uid"], "allowed": True}
        if all(container["name"] != "sidecar" for container in pod["spec"]["containers"]):
            patch = [{"op": "add", "path": f"{where}/spec/containers/-", "value": {"name": "sidecar", "image": "mesh"}}]
            response |= {"patchType": "JSONPatch", "patch": base64.b64encode(json.dumps(patch).encode()).decode()}
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        review = {"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "response": response}
        self.wfile.write(json.dumps(review).encode())

    def log_message(self, *_):
        pass


@pytest.fixture(params=["aaa-before-ours", "zzz-after-ours"])
def injected(request, shop):
    ca, pair = for_loopback()
    with ThreadingHTTPServer(("127.0.0.1", 0), Injector) as server:
        server.socket = server_context(pair).wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        rule = {"apiGroups": ["", "apps"], "apiVersions": ["v1"], "resources": ["pods", "deployments"]}
        webhook = {
            "name": "sidecar.example.com",
            "admissionReviewVersions": ["v1"],
            "sideEffects": "None",
            "reinvocationPolicy": "IfNeeded",
            "clientConfig": {
                "url": f"https://127.0.0.1:{server.server_port}",
                "caBundle": base64.b64encode(ca).decode(),
            },
            "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": shop.name}},
            "rules": [{**rule, "operations": ["CREATE", "UPDATE"]}],
        }
        path = "/apis/admissionregistration.k8s.io/v1/mutatingwebhookconfigurations"
        shop.cluster.call("POST", path, {"metadata": {"name": request.param}, "webhooks": [webhook]})
        eventually(lambda: "sidecar" in shop.deploy(workload("Deployment"), "--dry-run=server", "-ojson"))
        yield shop
        shop.cluster.call("DELETE", f"{path}/{request.param}")
        server.shutdown()


@pytest.mark.parametrize("flags", [(), ("--server-side",)])
def test_deploys_pass_and_hand_edits_do_not(injected, flags):
    injected.deploy(workload("Deployment"), *flags)
    second = workload("Deployment", image="shop:2")
    injected.deploy(second, *flags)
    assert all([each["name"] for each in pod["spec"]["containers"]] == ["web", "sidecar"] for pod in injected.pods(2))
    assert injected.kubectl("diff", *flags, "-f", "-", stdin=annotated(second, TOKEN, injected.issuer.token())) == ""

    injected.kubectl("rollout", "restart", "deployment/web", user="alice")
    injected.kubectl("label", "deployment/web", "a=b", user="alice")
    injected.refused("TokenMissing", "set", "image", "deployment/web", "sidecar=evil")
    assert receipt_of(injected.get("deployment", "web"))["user"] == "ci"
    assert TOKEN not in injected.everything()
