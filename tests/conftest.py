import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.provider import Provider, new_key
from tests.web_proxy import WebProxy

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # Or a worker would search all the modules and tests for garbage again and again.


@pytest.fixture(scope="session", autouse=True)
def _no_surroundings(tmp_path_factory):
    """No test may reach a real proxy, cluster, login or CI provider because of where it is run."""
    prefixes = ("OIDC_GATE_", "ACTIONS_", "GITHUB_", "GITLAB_", "BUILDKITE", "CIRCLE", "BITBUCKET_", "PULUMI_", "TFC_")
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith((*prefixes, "FORGEJO_", "JENKINS_", "SYSTEM_", "TF_BUILD", "KUBERNETES_")):
                patch.delenv(name)
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        (docker := tmp_path_factory.mktemp("docker")).joinpath("config.json").write_text("{}")
        patch.setenv("DOCKER_CONFIG", str(docker))
        for name in ("DOCKER_AUTH_CONFIG", "REGISTRY_AUTH_FILE"):
            patch.delenv(name, raising=False)
        patch.setenv("KUBECONFIG", os.devnull + "/none")
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # Or each server would compile its modules anew.
        yield


@pytest.fixture
def no_system_cas(monkeypatch):
    """For tests that install nothing. Reading them takes longer than most of those tests do."""
    monkeypatch.setenv("SSL_CERT_FILE", os.devnull)


@pytest.fixture(scope="session")
def issuer():
    """Shared, so no test changes it."""
    with Provider() as provider:
        yield provider


@pytest.fixture(scope="session")
def _spare_key():
    return new_key()


@pytest.fixture
def own_issuer(_spare_key):
    with Provider(_spare_key) as provider:
        yield provider


@pytest.fixture
def web_proxy():
    with WebProxy() as proxy:
        yield proxy
        proxy.shutdown()
