import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of other people's files, which the project does not redistribute."""
    folder = os.environ.get("DYNPANEL_REFERENCE_DATA")
    if not folder:
        pytest.skip("DYNPANEL_REFERENCE_DATA does not name the folder of reference files")
    return Path(folder)
