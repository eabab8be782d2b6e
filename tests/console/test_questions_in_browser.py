"""Uploading a buyer's own sheet in headless Chromium, and answering what it asks."""

import pytest

from procure_ray.worker import drain
from tests.console.conftest import id_of
from tests.files.doubts import ALTERNATE, TAXED, cheapest
from tests.fixtures.browser import watched_page
from tests.samples import OUTSIDE

pytestmark = pytest.mark.slow


@pytest.fixture
def page(browser, api):
    # A page with a question has the status 422, which Chromium logs as an error.
    with watched_page(browser, api.url, expected="status of 422") as page:
        yield page


def upload(page, name, content):
    page.goto("/console/tenders")
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    page.get_by_label("Workbook").set_input_files(file)
    with page.expect_navigation():
        page.get_by_role("button", name="Upload").click()


def test_a_question_stands_beside_the_sheet_and_above_it_on_a_phone(page, store):
    upload(page, "tab.csv", ALTERNATE)
    question, sheet = page.locator(".question"), page.get_by_role("region", name="Top of sheet")
    assert (
        question.bounding_box()["x"] + question.bounding_box()["width"] < sheet.bounding_box()["x"]
    )
    assert not page.get_by_label("Column C").first.is_visible()
    page.get_by_label("Set the sheets and columns myself").check()
    assert page.get_by_label("Column C").first.is_visible()
    page.set_viewport_size({"width": 375, "height": 700})
    assert question.bounding_box()["y"] < sheet.bounding_box()["y"]
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    page.get_by_role("button", name="2,000.00").click()
    page.get_by_role("heading", name="As answered").wait_for()
    assert cheapest(store.instances.load(id_of(page.url))) == 2000


def test_enter_takes_the_typed_figure_and_not_the_first_answer(page, store):
    upload(page, "tab.csv", TAXED)
    page.locator(".answer input:visible").first.fill("18")
    page.keyboard.press("Enter")
    page.get_by_text("its prices include 18% tax").wait_for()
    page.get_by_role("button", name="Store the tender").click()
    page.get_by_role("heading", name="As answered").wait_for()
    assert cheapest(store.instances.load(id_of(page.url))) == pytest.approx(12_000)


@pytest.mark.parametrize(
    ("name", "line_by_line", "one_winner"),
    [
        ("city-with-alternate.csv", "601,325.33", "715,937.75"),
        ("state-abstract.csv", "1,884,223.35", "2,163,731.46"),
        ("portal-export.xlsx", "85,916.20", "89,066.20"),
    ],
)
@pytest.mark.long
def test_a_public_bid_tab_needs_at_most_one_answer(page, store, name, line_by_line, one_winner):
    if not (path := OUTSIDE / "bid-tabs" / name).exists():
        pytest.skip("the outside data is absent")
    upload(page, name, path.read_bytes())
    if page.locator(".question").count():
        page.get_by_role("button", name=line_by_line).first.click()
    page.get_by_role("heading", name="How the file was read").wait_for()
    tender = page.url
    for most_suppliers, total in (("", line_by_line), ("1", one_winner)):
        page.goto(tender)
        if most_suppliers:
            page.get_by_text("Add a rule", exact=True).click()
            page.get_by_role("button", name="At most five suppliers in all").click()
            page.get_by_label("At most", exact=True).fill(most_suppliers)
        with page.expect_navigation():
            page.get_by_role("button", name="Start run").click()
        drain(store)
        page.reload()
        assert total in page.locator(".tile", has_text="Total cost").first.inner_text()
