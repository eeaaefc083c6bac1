import os
import zlib

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from dfo_plugins import METHODS

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

ALWAYS = "auto", "trust-region"  # the methods that get every test, also in a quick run
ONE_IN = 8  # of the other methods gets each test in a quick run


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="every test with every method, and the slow ones")


def pytest_collection_modifyitems(config, items):
    """A quick run gives each test its own share of the methods, so that every method still meets several tests."""
    if not config.getoption("--all"):
        config.hook.pytest_deselected(items=[item for item in items if not is_quick(item)])
        items[:] = filter(is_quick, items)


def is_quick(item):
    is_one_of_all = "method" in item.fixturenames and takes_every_method(item)
    is_drawn = (
        not is_one_of_all or item.callspec.params["method"] in ALWAYS or zlib.crc32(item.name.encode()) % ONE_IN == 0
    )
    return is_drawn and not item.get_closest_marker("slow")


def takes_every_method(item):
    return not any("method" in mark.args[0] for mark in item.iter_markers("parametrize"))


@pytest.fixture(params=list(METHODS))
def method(request):
    """A test that takes this runs for every name, those added later too."""
    return request.param
