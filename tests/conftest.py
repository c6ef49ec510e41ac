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


def pytest_collection_modifyitems(items):
    """The longest file goes first, so that the other cores have work until it ends."""
    items.sort(key=lambda item: item.path.name != "test_agreement.py")
