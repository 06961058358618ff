import pytest

from sandbox import choose_backend
from tests.support.images import DOCKERFILE, bubblewrap, docker_image  # noqa: F401

NEEDS = {"docker": "docker_image", "bubblewrap": "bubblewrap"}


@pytest.fixture(params=NEEDS)
def backend(request):
    request.getfixturevalue(NEEDS[request.param])
    return choose_backend(request.param, trusted=False, dockerfile=DOCKERFILE)
