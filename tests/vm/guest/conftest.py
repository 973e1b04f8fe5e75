import pytest
from guest import BOARD_FILE, Trace, attempt, run
from logins import Login

FIGURES = []


@pytest.fixture
def trace():
    return Trace()


@pytest.fixture
def report():
    """Print a line at the end of the run."""
    return FIGURES.append


@pytest.fixture
def board_file():
    """The board file, to edit. Afterwards the service runs the original again."""
    original = BOARD_FILE.read_text()
    yield BOARD_FILE
    BOARD_FILE.write_text(original)
    run("systemctl", "restart", "ledd")


@pytest.fixture(scope="module")
def seated():
    """The login that is active on the seat."""
    run("chvt", 1)
    login = Login(terminal=1)
    assert login.has("Active") and not login.has("Remote")
    yield login
    login.close()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    result = (yield).get_result()
    if result.failed:
        log = attempt("journalctl", "-u", "ledd", "-n", "12", "-o", "short-monotonic").stdout
        # At once, since the run may have half an hour to go.
        item.config.get_terminal_writer().line(f"\n{result.longreprtext}\n{log}")


def pytest_terminal_summary(terminalreporter):
    for line in FIGURES:
        terminalreporter.write_line(line)
