import gc
import os
import re
import shutil

# Tests already run on every core; more threads in each would only wait for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from riskatlas.estimators.inputs.account import Account
from riskatlas.layers import publish
from riskatlas.layers.views.account import STEPS
from support import run, unavailable

settings.register_profile(
    "quick", max_examples=30, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
# As in the command line: collecting among the libraries' lasting objects costs much of the time.
gc.set_threshold(200_000, 50, 100)


# What `-m quick` leaves out: whole builds, servers, browsers and simulations.
SLOW = re.compile(
    r"tests/(app|service|layers)/(?!test_(translation|colours|store|styles|queries|features|disclosure_stand_in))"
    r"|test_(disguises|published|invariance|bym|completeness|delay_inputs|follow_up|crosswalk|shared_work|totals"
    r"|case_lists|absent_rows|last_look_over_time|withheld|registry_layouts|periods_in_estimators|satscan)\.py"
    r"|nuts|cover|size|compiles|mcmc|simulation|beats"
)

# Further cases of slow checks, which `-m long` runs. Each check keeps a case in the gate.
LONG = re.compile(
    r"nuts.*\[(japan_cancer|new_york|tokyo)-mcmc|cover_fields.*\[(0.5|50)\]|holds_its_size_where.*\[100\]"
    r"|finds_a_planted_cluster\[400|with_overdispersion.*600|size_and_power.*\[(both|restricted|prospective|stone|score)|owslib_read_the_national"
)


def pytest_itemcollected(item):
    if LONG.search(item.nodeid):
        item.add_marker("long")
    if not SLOW.search(item.nodeid):
        item.add_marker("quick")


@pytest.fixture(scope="session", autouse=True)
def _cache_of_its_own(tmp_path_factory):
    os.environ["RISKATLAS_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def _every_step_has_a_name():
    """Whichever test makes an account, the pages must be able to name its steps."""
    frame = Account.frame

    def checked(account):
        assert [step for step, *_ in account.balances if step not in STEPS] == [], "add to layers/views/account.py"
        return frame(account)

    Account.frame = checked


@pytest.fixture
def store_only(monkeypatch):
    """Builds write empty pages, which saves most of their time."""
    monkeypatch.setattr(publish, "write_report", lambda *_: "")
    monkeypatch.setattr(publish, "write_map", lambda *_: "")


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    assert run("demo", "--out", out).exit_code == 0
    return out


@pytest.fixture(scope="session")
def browser():
    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        unavailable("Chromium is not on PATH, and CHROMIUM is not set")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=program, args=quiet)


@pytest.fixture
def visit(browser):
    """Opens a file with the network off. Any console error or outside request fails the test."""
    context = browser.new_context(offline=True, viewport={"width": 1200, "height": 800})
    faults = []

    def open_page(path):
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert faults == []
