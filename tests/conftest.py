import compileall
import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.server import Server
from xlbms.exhibits import uncertainty
from xlbms.fitting import forecast

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# The VBA interpreter and openpyxl make millions of objects, and the collector would walk them again and again.
gc.set_threshold(100_000, 20)
# .ci/windows runs these under Wine.
collect_ignore = [] if sys.platform == "win32" else ["windows"]


def pytest_sessionstart():
    """The tests start hundreds of processes. Where Python is told to write no bytecode, each would compile it all."""
    for package in ("xlbms", "server"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that both workers finish together."""
    slow = [
        "test_libreoffice.py",
        "test_page.py",
        "test_promises.py",
        "test_vba.py",
        "test_page_files.py",
        "test_jags.py",
    ]
    items.sort(key=lambda item: slow.index(item.path.name) if item.path.name in slow else len(slow))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"A skip is a failure in CI. {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="module")
def few_draws():
    """Credible bands and the forecast take most of a small report's time, and most tests are not about them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(uncertainty, "DRAWS", 10)
        patch.setattr(forecast, "DRAWS", 200)
        yield


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A server with no configuration, for tests that leave it as they found it."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running
