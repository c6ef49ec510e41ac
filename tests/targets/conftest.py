import pytest

from fsw.aot.targets import TARGETS


@pytest.fixture(params=TARGETS)
def target(request, needs):
    needs(request.param)
    return request.param
