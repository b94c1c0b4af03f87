import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def reference_data():
    folder = os.environ.get("HPCSCATTER_REFERENCE_DATA")
    if not folder:
        pytest.skip("HPCSCATTER_REFERENCE_DATA does not name a folder of reference data")
    return Path(folder)


@pytest.fixture
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD
