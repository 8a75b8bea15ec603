import pytest

from rtvbi.records.reader import read_record


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file and read it as a record."""

    def save_and_read(content, sample_rate=None):
        path = tmp_path / "record.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_record(path, sample_rate)

    return save_and_read
