import gc
import os
from functools import partial
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from dagdetect._sensors import FAMILIES, PARAMETERS

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Spare the garbage collector the imports and the collected tests, which live to the end."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session")
def reference_dir():
    """The folder of third-party files (DOT graphs, occupancy data) that are not in this repo."""
    folder = os.environ.get("DAGDETECT_REFERENCE")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set DAGDETECT_REFERENCE to the folder of third-party test files")
    return Path(folder)


@pytest.fixture(scope="session")
def loopback_cluster():
    """Dask's LocalCluster, with every address that it listens on given.

    The scheduler and each worker serve a health page even without a dashboard. Where its address
    is left out, some versions serve it on all interfaces, whatever the host.
    """
    return partial(
        pytest.importorskip("distributed").LocalCluster,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


@pytest.fixture
def own_families():
    """Forget the sensor families that a test defines, so that later tests do not draw them."""
    families, parameters = dict(FAMILIES), set(PARAMETERS)
    yield
    for name in FAMILIES.keys() - families.keys():
        del FAMILIES[name]
    PARAMETERS.intersection_update(parameters)
