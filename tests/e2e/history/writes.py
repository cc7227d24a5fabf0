"""Quick writes over HTTP, and the records that they leave."""

import json

from tests.e2e.conftest import code_of
from tests.objects import annotated, changed, workload
from tools.harness.basics import GATE, eventually
from webhook.api.names import TOKEN


def sha(number):
    return f"{number:x}".ljust(40, "c")


def records_path(space):
    return f"/apis/oidcgate.dev/v1/namespaces/{space.name}/deployrecords"


def deploy(space, number, name="web", image=None, user="ci", **claims):
    """Commit `number` deploys `shop:number`."""
    item = changed(workload("Deployment", name, image or f"shop:{number}"), "spec replicas", 0)
    return put(space, annotated(item, TOKEN, space.issuer.token(sha=sha(number), **claims)), user)


def put(space, item, user="ci"):
    path = space.cluster.discovery.of(item).path(space.name, item["metadata"]["name"])
    status, answer = space.cluster.call("APPLY", f"{path}?fieldManager=ci&force=true", item, user)
    assert code_of(status, answer) == ""
    return answer


def patch(space, body, user, name="web"):
    assert code_of(*space.cluster.call("PATCH", f"{space.deployments}/{name}", body, user)) == ""


def delete(space, name="web"):
    assert space.cluster.call("DELETE", f"{space.deployments}/{name}", user="alice")[0] == 200


def new_image(image):
    return changed({}, "spec template spec containers", [{"name": "web", "image": image}])


def records(space, name=None):
    found = [item["record"] for item in space.cluster.get(records_path(space))["items"]]
    return sorted((each for each in found if name in (None, each["name"])), key=lambda each: each["sequence"])


def story(space, name="web"):
    return [
        " ".join([each["action"], *(one["image"] for one in each.get("images", ()))]) for each in records(space, name)
    ]


def tells(space, *wanted, name="web"):
    """The workload's records, once they are just these."""

    def check():
        assert (told := story(space, name)) == list(wanted), told
        return True

    eventually(check)
    return records(space, name)


def history(space, *arguments, user="alice", status=0):
    done = space.run(GATE, "history", *arguments, user=user)
    assert done.returncode == status, done.stderr
    return done


def as_json(space, *arguments):
    return json.loads(history(space, "-ojson", *arguments).stdout)
