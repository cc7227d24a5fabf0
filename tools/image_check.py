"""Builds the image with no engine and no registry, and has it admit a deploy from a read-only root. Needs root."""

import json
import os
import re
import shutil
import ssl
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from tools.harness.basics import ROOT, eventually, free_port, get
from webhook.demo.apiserver import admit, deployment
from webhook.demo.issuer import LocalIssuer, github_claims
from webhook.demo.server import post_review
from webhook.pki.certificates import for_loopback

_SYSTEM_CAS = "/etc/ssl/certs/ca-certificates.crt"


def build(folder: Path) -> str:
    """Gives a container of the image."""
    sources = subprocess.check_output(["apt-get", "indextargets", "--format=$(REPO_URI) $(CODENAME)"], text=True)
    mirror, release = next(line.split() for line in sources.splitlines() if re.search(r"/debian/? \w+$", line))
    root = folder / "base"
    packages = "--include=python3,python3-venv,ca-certificates"
    subprocess.run(
        ["debootstrap", "--variant=minbase", packages, release, root, mirror], check=True, stdout=subprocess.DEVNULL
    )
    # pip in the build reaches its index as pip on this machine does.
    shutil.copy(_SYSTEM_CAS, root / _SYSTEM_CAS[1:])
    index = os.environ.get("PIP_INDEX_URL")
    (root / "etc/pip.conf").write_text(
        f"[global]\ncert = {_SYSTEM_CAS}\n" + (f"index-url = {index}\n" if index else "")
    )
    base = buildah("from", "scratch")
    buildah("add", base, str(root), "/")
    buildah("config", "--env=PATH=/usr/bin:/bin", base)
    buildah("commit", "--rm", base, "localhost/base")
    buildah("build", "--pull-never", "--build-arg=BASE_IMAGE=localhost/base", "--tag=localhost/oidc-gate", str(ROOT))
    return buildah("from", "--pull-never", "localhost/oidc-gate")


def buildah(*arguments: str) -> str:
    return subprocess.check_output(["buildah", *arguments], text=True).strip()


def serve(container: str, issuer: LocalIssuer) -> None:
    image = json.loads(buildah("inspect", container))["OCIv1"]["config"]
    root = Path(buildah("mount", container))
    ca, pair = for_loopback()
    policy = {
        "apiVersion": "oidcgate.dev/v1",
        "kind": "ClusterDeployPolicy",
        "metadata": {"name": "all"},
        "spec": {"allow": [{"issuer": "github", "ownerIDs": [65], "expression": "claims.ref_protected == 'true'"}]},
    }
    config = (json.dumps(issuer.resource("github")) + json.dumps(policy)).encode()
    for name, content in {"config": config, "tls-cert": pair.certificate, "tls-key": pair.key}.items():
        (root / name).write_bytes(content)
    port, metrics = free_port(), free_port()
    flags = f"--host=127.0.0.1 --port={port} --metrics-port={metrics}"
    flags += " --config=/config --tls-cert=/tls-cert --tls-key=/tls-key"
    # buildah cannot make the root read-only, so the image's own command runs in a mount namespace that does.
    script = 'mount --bind -o ro "$0" "$0" && mount -t proc proc "$0/proc" && mount --rbind /dev "$0/dev" && exec "$@"'
    command: list[str | Path] = [
        "chroot",
        f"--userspec={image['User']}",
        root,
        "env",
        "-i",
        *image["Env"],
        *image["Entrypoint"],
        *image["Cmd"],
    ]

    post = partial(post_review, port, ssl.create_default_context(cadata=ca.decode()))
    with subprocess.Popen(["unshare", "--mount", "sh", "-c", script, root, *command, *flags.split()]) as server:
        try:
            eventually(lambda: get(metrics, "/readyz"))
            process = Path(f"/proc/{server.pid}")
            assert "Uid:\t65532" in (process / "status").read_text()
            assert os.statvfs(process / "root").f_flag & os.ST_RDONLY
            assert admit(post, deployment(token=issuer.sign(github_claims()))).allowed
            assert admit(post, deployment()).message.startswith("TokenMissing")
        finally:
            server.terminate()
    assert server.returncode == 0


def main() -> None:
    with tempfile.TemporaryDirectory() as name, LocalIssuer() as issuer:
        storage = Path(name, "storage.conf")
        storage.write_text(f'[storage]\ndriver = "vfs"\ngraphroot = "{name}/images"\nrunroot = "{name}/run"\n')
        os.environ.update(CONTAINERS_STORAGE_CONF=str(storage), BUILDAH_ISOLATION="chroot")
        serve(build(Path(name)), issuer)
    print("The image admitted one deploy and refused another, as user 65532 on a read-only root.")


main()
