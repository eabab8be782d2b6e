"""A buyer's whole path in headless Chromium, and real bid tabulations."""

import io
import random
import zipfile
from decimal import Decimal

import pytest

from procure_ray import files
from procure_ray.worker import drain
from tests.fixtures.browser import watched_page
from tests.negotiation.sheets import all_text, answered, letter
from tests.samples import OUTSIDE

pytestmark = pytest.mark.slow

XLSX = files.MEDIA_TYPES["xlsx"]


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).first.click()


def unzipped(page, name, role="link"):
    with page.expect_download() as download:
        press(page, name, role)
    archive = zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes()))
    return {entry.removesuffix(".xlsx"): archive.read(entry) for entry in archive.namelist()}


def send_back(page, replies):
    chosen = [{"name": f"{n}.xlsx", "mimeType": XLSX, "buffer": b} for n, b in replies.items()]
    page.get_by_label("Filled bid sheets").set_input_files(chosen)
    press(page, "Add bids")


class Event:
    """A synthetic event of 60 lines, and its sums in decimals, with none of the product's code."""

    rate = Decimal("1.17")
    currencies = {"Acme": "EUR", "Brix": "GBP", "Corda": "EUR"}  # noqa: RUF012

    def __init__(self):
        self._draw = draw = random.Random(20)
        self.demand = {f"L{n:02}": draw.randint(3, 40_000) for n in range(1, 61)}
        self.today = {item: Decimal(draw.randint(20, 900)) / 100 for item in self.demand}
        self.prices = {name: {} for name in self.currencies}

    def plain_list(self):
        rows = (f"{i},Carton {i[1:]},{units},{self.today[i]}\n" for i, units in self.demand.items())
        return "Line,Description,Annual volume,Current price\n" + "".join(rows)

    def reply(self, request, name, items, level):
        """The supplier prices these items, and states its currency in the first round only."""
        first = not self.prices[name]
        for item in items:
            price = self.today[item] * self._draw.randint(level - 80, level + 80) / 1000
            self.prices[name][item] = round(price / self._rate(name), 4)
        typed = {item: float(self.prices[name][item]) for item in items}
        return answered(request, self.currencies[name] if first else None, **typed)

    def award(self, banned=()):
        """The total in EUR, and each winner's amount for each item in its own currency."""
        total, won = 0, {name: {} for name in self.prices}
        for item, units in self.demand.items():
            able = [n for n in self.prices if item in self.prices[n] and (n, item) not in banned]
            best = min(able, key=lambda name: self.prices[name][item] * self._rate(name))
            won[best][item] = units * self.prices[best][item]
            total += won[best][item] * self._rate(best)
        return total, won

    def _rate(self, name):
        return self.rate if self.currencies[name] == "GBP" else 1


def test_sixty_lines_in_two_currencies_from_a_list_through_two_rounds_to_letters(
    browser, api, store, tmp_path
):
    def arrive(text):
        page.get_by_text(text).first.wait_for()
        page.wait_for_load_state()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    event, names = Event(), list(Event.currencies)
    items, banned = list(event.demand), [("Acme", "L01"), ("Acme", "L02")]
    (tmp_path / "Cartons.csv").write_text(event.plain_list())
    with watched_page(browser, api.url) as page:
        page.set_viewport_size({"width": 360, "height": 700})
        page.goto("/")
        page.get_by_label("Workbook").set_input_files(tmp_path / "Cartons.csv")
        press(page, "Upload")
        arrive("Whom do you invite?")
        page.get_by_label("Suppliers to invite").fill("\n".join([*names, "Dover"]))
        page.get_by_label("Your currency").fill("EUR")
        press(page, "Invite")

        requests = unzipped(page, "Download all requests")
        replies = {name: event.reply(requests[name], name, items[:50], 970) for name in names[1:]}
        replies["Acme"] = event.reply(requests["Acme"], "Acme", items, 940)
        send_back(page, replies | {"Dover": answered(requests["Dover"], L07="ask us")})
        arrive("What is one GBP worth?")
        page.get_by_label("EUR for one GBP").fill("1,17")
        press(page, "Add bids")
        arrive("Not every reply was added")
        assert "Dover.xlsx, sheet bids, cell" in page.get_by_role("alert").inner_text()

        press(page, "Solve this revision", "link")
        page.get_by_text("Add a rule", exact=True).click()
        press(page, "Bar a supplier from some items")
        page.get_by_label("Acme").check()
        page.get_by_label("Add a condition").select_option("items")
        for name in ("L01", "L02", "L03"):
            page.get_by_role("combobox", name="Where the item is").fill(name)
            page.keyboard.press("Enter")
        press(page, "Remove L03")
        page.get_by_label("Save these rules").check()
        press(page, "Start run")
        arrive("Waiting for a worker")
        drain(store)
        first, _ = event.award(banned)
        arrive(f"{first:,.2f}")

        press(page, "Decision", "link")
        press(page, "Work them out")
        arrive("Working out the ranks")
        drain(store)
        page.get_by_label("Its rank on each line").check()
        page.get_by_label("Your organisation").fill("Synthetic Foods")
        feedback = unzipped(page, "Download feedback", "button")
        assert sorted(feedback) == names
        assert {line["Rank"] for line in letter(feedback["Brix"]).lines} == {1, 2, 3}

        press(page, "revision 4", "link")
        requests = unzipped(page, "Download all requests")
        send_back(page, {n: event.reply(requests[n], n, items[30:], 900) for n in names[1:]})
        arrive("Solving this revision")
        drain(store)
        second, won = event.award(banned)
        arrive(f"from {first:,.2f} EUR to {second:,.2f} EUR")
        assert set(won["Brix"]) & set(items[50:]), "a line that is new in round two must count"

        press(page, "Revision 5", "link")
        today = sum(units * event.today[item] for item, units in event.demand.items())
        arrive(f"{today - second:,.2f}")
        press(page, "Decision", "link")
        page.get_by_label("Reason").fill("Cheapest after two rounds")
        press(page, "Adopt as the award")
        arrive("This run is the award")
        page.get_by_label("Your organisation").first.fill("Synthetic Foods")
        page.get_by_label("Your terms").fill("Payment 30 days after delivery.")
        letters = unzipped(page, "Download letters", "button")

    assert sorted(letters) == names
    for name, workbook in letters.items():
        found, cent = letter(workbook), Decimal("0.01")
        amounts = {line["Item"]: Decimal(str(line["Amount"])) for line in found.lines}
        assert amounts.keys() == won[name].keys()
        assert all(abs(amounts[item] - exact) < cent for item, exact in won[name].items())
        total = Decimal(str(found.totals[f"Total ({event.currencies[name]})"]))
        assert total == sum(amounts.values()) and abs(total - sum(won[name].values())) < cent
        assert found.facts["From"] == "Synthetic Foods" and "Payment 30 days" in found.text
        for file in (workbook, feedback[name]):
            assert [other for other in (*names, "Dover") if other in all_text(file)] == [name]


BID_TABS = OUTSIDE / "bid-tabs"
TOTALS = {
    "cargo-path.xlsx": ("784,844.00", "659,837.00"),
    "joint-repair.xlsx": ("681,107.10",),
    "twelve-bidders.xlsx": ("1,843,275.00",),
    "base-and-alternate.xlsx": ("8,991,000.00", "6,628,447.73"),
    "bridge-long.xls": ("2,957,008.87",),
}
"""With one winner, as each file prints it, and then line by line."""


@pytest.mark.skipif(not BID_TABS.is_dir(), reason="the public bid tabulations are not here")
@pytest.mark.long
def test_public_bid_tabulations_give_their_printed_totals(browser, api, store):
    def upload(name):
        page.goto("/console/tenders")
        page.get_by_label("Workbook").set_input_files(BID_TABS / name)
        press(page, "Upload")

    with browser.new_context(base_url=api.url) as context:
        context.set_default_timeout(120_000)
        page = context.new_page()
        for name, totals in TOTALS.items():
            upload(name)
            if name == "base-and-alternate.xlsx":
                page.get_by_role("button", name=totals[1]).click()
            page.get_by_text("How the file was read").wait_for()
            tender = page.url
            for one_winner, total in zip((True, False), totals, strict=False):
                page.goto(tender)
                if one_winner:
                    page.get_by_text("Add a rule", exact=True).click()
                    press(page, "At most five suppliers in all")
                    page.get_by_label("At most", exact=True).fill("1")
                press(page, "Start run")
                page.wait_for_url("**/runs/*")
                drain(store)
                page.reload()
                assert page.locator(".tile strong").first.inner_text() == total, name
        upload("no-prices.xlsx")
        assert "price" in page.get_by_role("alert").inner_text()
        upload("sections-and-errors.xlsx")
        page.get_by_role("button", name="Bid Tab A").first.click()
        page.get_by_text("How the file was read").wait_for()
