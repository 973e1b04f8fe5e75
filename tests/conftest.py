import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("support")

from support.rig import Rig, build_library  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
async def prepare():
    """Gives a rig for a board file's text, whose daemon has not started yet."""
    rigs = []

    def prepare(board):
        rigs.append(Rig(board))
        return rigs[-1]

    yield prepare
    for rig in rigs:
        rig.close()


@pytest.fixture
def start(prepare):
    """Gives a running rig for a board file's text."""
    return lambda board, *arguments, **options: prepare(board).start(*arguments, **options)


@pytest.fixture(scope="session")
def stalls_library(tmp_path_factory):
    return build_library("stalls", tmp_path_factory.mktemp("preload"))


@pytest.fixture
def start_with_stalls(prepare, stalls_library):
    """As `start`, with support/stalls.c reading the rig's directory."""

    def start(board):
        rig = prepare(board)
        return rig.start(env={"LD_PRELOAD": stalls_library, "STALLS_DIRECTORY": str(rig.dir)})

    return start
