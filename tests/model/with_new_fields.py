"""Run by test_declarations.py on a copy of the source, in which `Bid` has three more fields."""

import io
import sys
from contextlib import closing

from openpyxl import load_workbook

import procure_ray
from procure_api.console.inputs import inputs
from procure_ray import Bid, Currency, InputError, Instance, Item, files, negotiation
from procure_ray.reports.summary import AwardReport
from procure_ray.store import Store

database_url, earlier_hash = sys.argv[1:]
assert procure_ray.load("tender.json").content_hash() == earlier_hash

new = {"warranty": 24, "tooling_cost": 30.0, "carbon_cost": 0.02}
tender = Instance(
    items=[Item(id="Bolt", demand=1000)],
    currencies=[Currency(id="GBP", rate=2)],
    bids=[
        Bid(supplier="Acme", item="Bolt", unit_price=0.2, currency="GBP", **new),
        Bid(supplier="Acme", item="Bolt", min_quantity=500, unit_price=0.15),
        Bid(supplier="Brix", item="Bolt", unit_price=0.39),
    ],
)
for format in ("json", "xlsx", "zip"):
    assert procure_ray.load(files.instance_bytes(tender, format)) == tender
with closing(Store(database_url)) as store:
    assert store.instances.load(store.instances.add(tender, "test")[0].id) == tender
assert set(new) <= set(next(load_workbook(io.BytesIO(files.template_bytes(True)))["bids"].values))
assert set(new) <= {own.field for own in inputs(tender, "bids") if own.whole_bid}
try:
    tender.replace(bids=[*tender.bids, dict(tender.bids[1]) | {"min_quantity": 9, "warranty": 6}])
except InputError as error:
    assert str(error) == "bids, row 4, warranty: differs from row 1, but holds for the whole bid"
else:
    raise AssertionError("two warranties in one bid were accepted")

# 1000 at 0.15 GBP, 30 GBP of tooling and 1000 times 0.02 of carbon, against 390.
result = procure_ray.solve(tender)
assert (result.awards[0].supplier, round(result.objective, 9)) == ("Acme", 380)
assert procure_ray.verify(tender, result, prove=True) == []
assert [part.value for part in AwardReport(tender, result).parts] == [300, 60, 20]

request = load_workbook(io.BytesIO(negotiation.request_sheet(tender, "Acme")))
headings = next(request["bids"].values)
assert "carbon_cost" not in headings
request["bids"].cell(2, headings.index("warranty") + 1, 36)
request["bids"].cell(2, headings.index("tooling_cost") + 1, 40)
request.save(reply := io.BytesIO())
merged, _ = negotiation.merge(tender, [("Acme.xlsx", reply.getvalue())])
changes = negotiation.tender_changes(tender, merged).changes
assert [(c.field, c.after, c.currency_after) for c in changes] == [
    ("warranty", 36, None),
    ("tooling_cost", 40, "GBP"),
]
dearer = procure_ray.solve(merged)
assert dearer.awards[0].supplier == "Brix" and procure_ray.verify(merged, dearer, prove=True) == []
assert procure_ray.verify(merged, result)

fixed = negotiation.correct(
    tender, [{"table": "bids", "row": 2, "field": "warranty", "value": "12"}]
)
assert [bid.warranty for bid in fixed.bids] == [12, 12, None]
