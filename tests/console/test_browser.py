"""The console in headless Chromium."""

import openpyxl
import pytest

from procure_ray import files
from procure_ray.engine.executor import InProcess
from procure_ray.engine.search import Search
from procure_ray.worker import drain
from tests.fixtures.browser import watched_page
from tests.samples import OPTIMA, case
from tests.store.samples import TERMS

pytestmark = pytest.mark.slow


@pytest.fixture
def page(browser, api):
    with watched_page(browser, api.url) as page:
        yield page


def test_upload_a_workbook_watch_the_run_and_download_the_award(page, store, tmp_path):
    files.save_instance(case("5x25"), tmp_path / "tender.xlsx")
    key = store.keys.create("purchasing", "submit")[1]
    page.goto("/")
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")
    page.get_by_label("Workbook").set_input_files(tmp_path / "tender.xlsx")
    page.get_by_role("button", name="Upload").click()
    page.get_by_text("More options").click()
    page.get_by_label("Iterations").fill("10")
    page.get_by_role("button", name="Start run").click()
    page.get_by_text("Waiting for a worker").wait_for()

    # The first steps are taken here, so that the page is sure to be seen between them.
    lease = store.queue.claim(TERMS)
    search = Search(case("5x25"), store.runs.page().items[0].options, InProcess())
    for _ in range(2):
        progress = search.step()
        lease.save(progress, search.checkpoint(), search.result().model_dump_json().encode())
        page.get_by_role("img", name=f"The best award, {progress.objective:,.2f}").wait_for()
    lease.hand_back()
    drain(store)

    page.get_by_text("Proved optimal").wait_for()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download award").click()
    download.value.save_as(tmp_path / "award.xlsx")
    summary = dict(openpyxl.load_workbook(tmp_path / "award.xlsx")["summary"].values)
    assert summary["objective"] == pytest.approx(OPTIMA["5x25"], rel=1e-9)


def test_by_keyboard_on_a_narrow_screen(page, store):
    def press(label):
        """Reach a control with the Tab key alone, and press it."""
        for _ in range(100):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent.trim()") == label:
                return page.keyboard.press("Enter")
        pytest.fail(f"Tab does not reach {label!r}")

    def arrive(text):
        page.get_by_text(text).first.wait_for()
        page.wait_for_load_state()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page.set_viewport_size({"width": 360, "height": 700})
    page.goto("/console")
    press("Solve the example")
    arrive("Waiting for a worker")
    press("Pause")
    arrive("was paused")
    press("Auto glass (synthetic)")
    arrive("Your terms")
    press("Add a rule")
    press("Any other rule")
    page.get_by_label("What to limit").wait_for()
    for key in ("ArrowDown", "Tab", "2", "Tab", "Tab", "ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    arrive("Number of suppliers at least 2 for each item")
    page.get_by_label("Algorithm").select_option("exact")
    press("Start run")
    arrive("Waiting for a worker")
    drain(store)
    arrive("Number of suppliers at least 2 for each item")
    for label, text in (("Schedules", "All items"), ("Audit trail", "Events"), ("Runs", "Filter")):
        press(label)
        arrive(text)
