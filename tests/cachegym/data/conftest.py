import pytest


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in the folder where the test runs, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="file"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write
