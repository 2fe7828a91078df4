import os
from pathlib import Path

import dask
import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "agg"
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real public files, which are too large or not ours to ship."""
    folder = os.environ.get("KRILLGRID_REFERENCE_DATA")
    if not folder:
        pytest.skip("KRILLGRID_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture
def no_compute():
    """``with no_compute():`` fails the test if dask computes anything."""

    def refuse(*args, **kwargs):
        pytest.fail("dask computed before the user asked")

    return lambda: dask.config.set(scheduler=refuse)
