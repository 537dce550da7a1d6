import gc
import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Tests run side by side, and their small matrices gain nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A service's workers yield to all else on the machine, and so would starve beside the other tests. From the lowest
# priority they can go no lower.
if hasattr(os, "nice"):
    os.nice(19)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What this makes lives to the end. The garbage collector would double its time by going through it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()
