import pytest

from daq.logs.options import LogOptions
from daq.logs.reader import open_log


@pytest.fixture
def read(tmp_path):
    def save_and_open(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_log(path, LogOptions(**options))

    return save_and_open
