"""In place of a kubelet: Pods become ready or, a Job's, succeed. Those with the image `broken` never do."""

import threading
from contextlib import contextmanager


@contextmanager
def kubelet(space):
    stop = threading.Event()
    pods = f"/api/v1/namespaces/{space.name}/pods"

    def run():
        while not stop.wait(0.2):
            for pod in space.cluster.get(pods)["items"]:
                if pod["status"]["phase"] == "Pending" and pod["spec"]["containers"][0]["image"] != "broken":
                    status = {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]}
                    if pod["spec"]["restartPolicy"] == "Never":
                        status = {"phase": "Succeeded"}
                    space.cluster.call("PATCH", f"{pods}/{pod['metadata']['name']}/status", {"status": status})

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
