import pytest
from cli_support import Leddctl


@pytest.fixture
def leddctl(ledd_mock):
    return Leddctl(ledd_mock.environment)


@pytest.fixture
def alone():
    """leddctl with no bus to reach."""
    return Leddctl()
