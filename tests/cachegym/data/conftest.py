import pytest

from cachegym import make_instance


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in the folder where the test runs, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="file"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write


@pytest.fixture
def played():
    """Gives the names of the contents that a trace requests, in order."""

    def played(trace, **options):
        instance = make_instance(trace=trace, **options)
        return [instance.content_names[j] for j in instance.request_contents]

    return played
