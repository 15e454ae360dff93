import pytest

from orchestrator.containers.engine import EngineError
from orchestrator.containers.image import ensure_image
from planner.errors import InputError


@pytest.fixture(scope="session")
def image():
    try:
        return ensure_image()
    except (InputError, EngineError) as error:
        pytest.skip(f"there is no Docker engine, or no image can be built: {error}")
