import numpy as np
import pytest


@pytest.fixture
def saved(tmp_path):
    """Write text, bytes or an array to a file, and return its path."""

    def save(content, name="FILE.CSV"):
        path = tmp_path / name
        if isinstance(content, np.ndarray):
            with path.open("wb") as file:
                np.save(file, content)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
