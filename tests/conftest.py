import gc
import os

# Before NumPy loads: threads only slow small matrices, and tests already run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries stay to the end, and each full search for cycles would go through them all."""
    gc.freeze()
