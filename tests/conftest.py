import os
from pathlib import Path

# Tests run side by side, and BLAS's spinning threads would slow them all.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numba
import pytest

# Kernels in this process check every index. Those of a subprocess are built as users get them.
numba.config.BOUNDSCHECK = 1

# Loaded only now, so that the package finds the settings above.
pytest.register_assert_rewrite("tests.support")
pytest_plugins = ["tests.fixtures"]

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets beside the checkout, which are not part of the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not beside the checkout")
    return folder


@pytest.fixture(scope="session")
def sample_rasters():
    return ROOT / "sample_rasters"
