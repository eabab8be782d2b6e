import csv
import io
import re

import pytest

from procure_api.console.listings import listings
from procure_ray import files
from procure_ray.model.instance import Instance
from procure_ray.synthetic.price_lists import generate_bids
from procure_ray.worker import drain
from tests.console.conftest import fields_of, id_of
from tests.console.samples import fasteners


def test_a_bid_tender_has_no_plant_or_swarm_controls(visit):
    words = visit.get(visit.upload(fasteners())).words
    assert "2 suppliers · 2 items · 5 prices" in words and "Buy more than the demand" in words
    for absent in ("Swarm", "Particles", "Delay penalty", "Plant time", "automatic lots"):
        assert absent not in words
    assert files.load(visit.get("/console/template.xlsx", bids="1").content).bids


def test_the_award_leads_with_money_and_shows_what_bids_have(visit, store):
    items = [*fasteners().items, {"id": "Unobtainium", "demand": 1}]
    discounts = [{"supplier": "Acme", "min": 1000, "rate": 0.02}]
    tender = fasteners(items=items, discounts=discounts)
    assert "cannot be met" in visit.get(visit.solve(store, tender)).words
    run = visit.solve(store, tender, skip_unmet="on")
    words = visit.get(run).words
    assert "Total cost 1,595.00 USD" in words and "-30.00 USD" in words
    assert "M8/Bolt Zinc bolt 500 Acme (reel) 500 at 3.00" in words
    assert "Sand 12.5 t Brix 12.5 at 10.00" in words
    assert "1 item not awarded" in words and "Unobtainium" in words
    assert "Score" not in words and "Schedules" not in words
    assert "no production plan" in visit.get(f"{run}/schedules").words
    assert "Succeeded 1,595.00 USD 2 Optimal" in visit.get("/console").words
    again = visit.get(visit.upload(tender), like=id_of(run)).text
    assert 'name="skip_unmet" checked' in again


def test_the_grid_marks_winners_and_an_item_draws_its_curves(visit, store):
    tender = visit.upload(fasteners())
    words = visit.get(f"{tender}/bids").words
    assert "500 1,500.00 Acme 3.00 3.75 Sand" in words and "12.5 t 125.00 Brix 16.00 10.00" in words
    visit.solve(store, fasteners())
    words = visit.get(f"{tender}/bids", find="ZINC").words
    assert "3.00 wins 500 as reel 3.75" in words and "Sand" not in words
    page = visit.get(f"{tender}/item", item="M8/Bolt")
    assert page.text.count("<path ") == 2 and "Acme (reel) wins 500 at 3.00" in page.words
    assert "no such item" in visit.get(f"{tender}/item", 404, item="Nut").words


def test_a_large_grid_is_paged_both_ways(visit):
    instance = generate_bids(20, 60)
    page = visit.get(f"{visit.upload(instance)}/bids", page=2, columns=2, sort="tender")
    assert page.text.count('<td class="number') == 10 * (2 + 5)
    assert instance.items[-1].id in page.words


def test_the_lowest_and_the_ranks_are_by_landed_cost_and_show_its_parts(visit, store):
    bids = [
        *fasteners().bids,
        {"supplier": "Far", "item": "Sand", "unit_price": 7, "extra_cost": 5},
    ]
    tender = fasteners(bids=bids)
    address, run = visit.upload(tender), visit.solve(store, tender)
    grid = visit.get(f"{address}/bids", find="Sand")
    assert (
        re.findall("<u [^>]*>(.*?)</u>", grid.text) == ["10.00"]
        and "12.00 price 7.00" in grid.words
    )
    assert "Far 12.00 7.00 5.00 12.5" in visit.get(f"{address}/item", item="Sand").words
    visit.post(f"{run}/why")
    drain(store)
    why = visit.get(f"{run}/why").words
    assert "Far 2 of 3 12.00 price 7.00 + extra 5.00 4.99 USD 28.58%" in why
    terms = visit.get(f"{address}/terms").words
    assert "Weight" not in terms and "period" not in terms


def test_long_tables_lead_with_money_show_the_winner_and_download_whole(visit, store):
    instance = generate_bids(20, 60).replace(rules=(), discounts=())
    address, run = visit.upload(instance), visit.solve(store, instance)
    assert "not been explained" in visit.get(f"{run}/why.csv", 409).words
    visit.post(f"{run}/why")
    drain(store)

    def table(path, **parameters):
        text = visit.get(path, **parameters).content.decode("utf-8-sig")
        return list(csv.DictReader(io.StringIO(text)))

    awards, landed = table(f"{run}/table.csv", name="awards"), table(f"{address}/bids.csv")
    ranks = [row for row in table(f"{run}/why.csv") if row["rank"]]
    assert len(awards) == len(store.runs.result(id_of(run)).awards) and len(landed) == len(ranks)
    top = max(landed, key=lambda row: float(row["at_stake"]))["item"]
    winner = next(row["supplier"] for row in awards if row["item"] == top)
    for path in (run, f"{run}/why", f"{address}/bids"):
        assert re.search(r"/item\?item=([^&]+)", visit.get(path).text)[1] == top
    assert (
        winner in re.search('class="leader">(.*)', visit.get(f"{address}/bids", columns=2).text)[1]
    )
    loser = next(row["supplier"] for row in ranks if (row["item"], row["won"]) == (top, "no"))
    page = visit.get(f"{run}/why", find=loser).text.split("</tbody>")[0]
    assert f">{winner}</th>" in page and f">{loser}</th>" in page
    assert "no such table" in visit.get(f"{run}/table.csv", 404, name="nothing").words
    assert len(store.downloads.page().items) == 3


@pytest.mark.parametrize(
    ("rows", "demand", "nearest", "pieces"),
    [
        ([(0, None, 4), (100, None, 3)], 100, (100, 3), 1),
        ([(0, 100, 4), (100, 500, 3)], 99, (99, 4), 1),
        ([(0, 300, 4), (100, None, 3)], 500, (300, 3), 1),
        ([(0, 50, 4), (100, None, 3)], 80, (50, 4), 2),
        ([(1000, None, 2)], 80, (1000, 2), 1),
        ([(1, 99, 4, "incremental"), (100, None, 3)], 200, (200, (99 * 4 + 101 * 3) / 200), 1),
        ([(0, 100, 4, "incremental"), (100, None, 3)], 200, (200, 3.5), 1),
    ],
)
def test_the_price_shown_follows_the_breaks(rows, demand, nearest, pieces):
    names = ("min_quantity", "max_quantity", "unit_price", "pricing")
    bids = [{"supplier": "A", "item": "P"} | dict(zip(names, row, strict=False)) for row in rows]
    instance = Instance.from_dict({"items": [{"id": "P", "demand": demand}], "bids": bids})
    (listing,) = listings(instance, instance.items)["P"]
    assert listing.nearest == pytest.approx(nearest) and len(listing.curve) == pieces


def test_a_correction_is_a_revision_that_shows_what_it_did(visit, store):
    tender = visit.upload(fasteners())
    visit.solve(store, fasteners())
    fields = fields_of(visit.get(f"{tender}/item", item="M8/Bolt"))
    assert "no value was changed" in visit.post(f"{tender}/corrections", 422, **fields).words
    refused = visit.post(f"{tender}/corrections", 422, **fields | {"bids.3.unit_price": "low"})
    assert "unit_price" in refused.words and 'value="low"' in refused.text

    fields |= {"bids.3.unit_price": "2.75", "note": "A typing error", "solve": "on"}
    page = visit.post(f"{tender}/corrections", **fields)
    assert "Solving this revision" in page.words
    assert "Unit price 3.75 USD 2.75 USD" in page.words
    drain(store)
    words = visit.get(page.url.path).words
    assert "fell by 125.00 USD , from 1,625.00 USD to 1,500.00 USD" in words
    assert "No longer winning: Acme" in words and "Correction: A typing error" in words
    assert store.instances.load(id_of(tender)) == fasteners()
    assert "not the latest revision" in visit.get(tender).words


def test_terms_can_be_corrected_too(visit, store):
    tender = visit.upload(fasteners())
    fields = fields_of(visit.get(f"{tender}/terms"))
    fields |= {"currencies.1.rate": "1.5", "suppliers.1.fixed_cost": "20"}
    page = visit.post(f"{tender}/corrections", **fields | {"buyer.0.max_lead_time": "3"})
    revised = store.instances.load(id_of(page.url.path))
    assert (revised.currencies[0].rate, revised.suppliers[0].fixed_cost) == (1.5, 20)
    assert revised.buyer.max_lead_time == 3 and "3 changes" in page.words
