import platform
import subprocess
import sys

import pytest

BURSTS = """
import numpy as np, psutil
from heatload.service.interpreter import stop_heaps_growing

stop_heaps_growing()
before, lasting = psutil.Process().memory_info().rss, []
for _ in range(2):  # The first would teach glibc to keep the second.
    burst = [np.ones(500_000) for _ in range(20)]
    lasting.append(np.ones(60_000))
    del burst
print(psutil.Process().memory_info().rss - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="Other allocators are left as they are.")
def test_the_memory_of_a_burst_is_given_back():
    kept = int(subprocess.run([sys.executable, "-c", BURSTS], capture_output=True, check=True).stdout)
    assert kept < 20e6  # of 80 MB
