import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes a file, and returns its path."""

    def save(content, name="table"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save
