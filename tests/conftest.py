import gc
import os
from pathlib import Path

import pytest

# Code under the JIT runs only briefly, so compiling it is what takes the time.
os.environ.setdefault("NUMBA_OPT", "0")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does; its threads spin while others work
gc.set_threshold(200_000, 50, 50)

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The flight data and format samples, which are not ours to distribute."""
    if not DATA.is_dir():
        pytest.skip("the flight data folder ../shared/data is absent")
    return DATA


@pytest.fixture(scope="session")
def needs():
    """Call it with targets. A missing tool is a visible skip, and in CI a failure."""
    from fsw.boards import require_tools
    from fsw.errors import MissingTool

    def check(*targets):
        try:
            require_tools(*targets)
        except MissingTool as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))

    return check


@pytest.fixture(scope="session", autouse=True)
def _compile_each_unit_once_and_keep_out_of_the_users_cache():
    from fsw.aot.library import unit_cache

    with unit_cache():
        yield


def pytest_collection_modifyitems(items):
    """The longest files go first, so that the other cores have work until they end."""
    items.sort(key=lambda item: item.path.name not in ("test_agreement.py", "test_filters.py", "test_samples.py"))
