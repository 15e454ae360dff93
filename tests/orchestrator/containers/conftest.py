import pytest

from orchestrator.containers.engine import require_engine
from orchestrator.containers.image import ensure_image
from planner.errors import InputError


@pytest.fixture(scope="session")
def image():
    try:
        require_engine()
    except InputError as error:
        pytest.skip(f"container tests are skipped: {error}")
    return ensure_image()
