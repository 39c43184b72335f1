import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public data files, which are not part of the repository."""
    folder = os.environ.get("CACHEGYM_DATA")
    if not folder:
        pytest.skip("CACHEGYM_DATA does not name the folder of public data files")
    return Path(folder).resolve()
