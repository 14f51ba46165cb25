import gc
import os
import random
import tempfile

import hypothesis
import pytest
from hypothesis.internal.conjecture import providers

os.environ["NUMBA_BOUNDSCHECK"] = "1"  # before Numba is imported; the acceptance checks run without it
os.environ["NUMBA_OPT"] = "1"  # compiling takes most of the time
gc.set_threshold(200_000)  # the compiler leaves millions of objects, and each full collection visits them all
# Hypothesis draws on the constants of whichever modules are loaded, so examples would depend on the order of tests.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")
pytest.register_assert_rewrite("theory")


def pytest_addoption(parser):
    parser.addoption("--update-digests", action="store_true", help="rewrite tests/seeded_results.json; not with -n")
    parser.addoption("--update-messages", action="store_true", help="rewrite tests/bad_models/*.txt")


def pytest_configure(config):
    """Kernels are cached in a folder of the test run's own, which parallel workers share."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="rxdsl-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["RXDSL_CACHE_DIR"] = os.environ.get("RXDSL_TEST_CACHE_DIR", folder.name)


def pytest_collection_modifyitems(items):
    """The longest come first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name != "test_reference.py")


@pytest.fixture(autouse=True)
def repeatable_seeds(request, monkeypatch):
    """A run without a seed draws the same one whenever its test runs."""
    monkeypatch.setattr("secrets.randbits", random.Random(request.node.nodeid).getrandbits)
