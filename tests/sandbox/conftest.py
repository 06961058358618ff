import pytest

from sandbox import choose_backend
from tests.support.images import DOCKERFILE, bubblewrap, docker_image  # noqa: F401

NEEDS = {"docker": "docker_image", "bubblewrap": "bubblewrap"}


def choose(request):
    if request.param in NEEDS:
        request.getfixturevalue(NEEDS[request.param])
    return choose_backend(request.param, trusted=True, dockerfile=DOCKERFILE)


@pytest.fixture(params=["local", "bubblewrap", "docker"])
def backend(request):
    return choose(request)


@pytest.fixture(params=["bubblewrap", "docker"])
def isolated(request):
    return choose(request)
