"""A project that has one of everything, in which every name and price is easy to search for."""

import subprocess
from dataclasses import dataclass

from procure_ray.model.errors import Problem
from procure_ray.model.explanation import Explanation, PriceToWin, Question
from procure_ray.model.instance import Instance
from procure_ray.model.read.mapping import SheetMapping
from procure_ray.model.result import Award, Result
from procure_ray.schemas.requests import RunRequest
from procure_ray.store.embedded import programs
from procure_ray.store.instances import Lineage
from tests.store.samples import TERMS, progress, save


def tender(word, price, demand=12.5):
    """Two suppliers bid for one item. The first is the cheaper."""
    bid = {"item": f"{word}-sand", "variant": f"{word}-bagged"}
    bid["attributes"] = {f"{word}-route": f"{word}-rail"}
    item = {"incumbent": f"{word}-loser", "attributes": {f"{word}-site": f"{word}-quarry"}}
    return Instance.from_dict(
        {
            "name": f"{word} tender",
            "items": [{"id": f"{word}-sand", "demand": demand, **item}],
            "adjustments": [{"name": f"{word} duty", "rate": 0, "where": bid["attributes"]}],
            "bids": [
                bid | {"supplier": f"{word}-winner", "unit_price": price},
                bid | {"supplier": f"{word}-loser", "unit_price": price + 1},
            ],
        }
    )


def award_of(instance, rebate=0.0):
    """The cheapest award of such a tender."""
    bid, quantity = instance.bids[0], instance.items[0].demand
    line = bid.model_dump(include={"supplier", "item", "variant", "unit_price"})
    award = Award(**line, quantity=quantity, supplier_cost=None, shortage_cost=0, plan=())
    cost = quantity * bid.unit_price - rebate
    totals = dict.fromkeys(("objective", "procurement_cost", "lower_bound"), cost)
    return Result(**totals, shortage_cost=0, gap=0, optimal=True, awards=[award])


def solved(store, instance_id, submitter="buyer", **fields):
    request = RunRequest(instance_id=instance_id, **fields)
    lease = store.queue.submit_and_claim(request, submitter, TERMS)
    lease.succeed(award_of(store.instances.load(instance_id)), progress(0))
    return store.runs.get(lease.run_id)


def explanation_of(instance):
    won, lost = instance.bids
    common = {"item": won.item, "bidders": 2, "quantity": 1, "status": "exact"}
    bids = [
        PriceToWin(
            supplier=bid.supplier,
            won=bid is won,
            rank=rank,
            unit_price=bid.unit_price,
            cut=1 - won.unit_price / bid.unit_price,
            price_to_win=won.unit_price,
            **common,
        )
        for rank, bid in enumerate((won, lost), 1)
    ]
    totals = award_of(instance).model_dump(include={"objective", "procurement_cost", "optimal"})
    return Explanation(**totals, separate=True, bids=bids)


@dataclass
class Filled:
    ids: dict
    """By the name that a route's parameter has."""
    secrets: list
    """Text that only this project's rows hold."""


def fill(store, project, word, price):
    """A tender and a revision of it, with runs in several states. The queue must be empty."""
    notes = {"warnings": [Problem(f"{word} row is hidden")], "understood": [f"{word} sheet"]}
    notes["mapping"] = SheetMapping(bidders={"Price": f"{word} bidder"})
    first, _ = store.instances.add(tender(word, price), "buyer", project=project, **notes)
    revised = tender(word, price, demand=20)
    lineage = Lineage(first.id, "correction", f"{word} note")
    second, _ = store.instances.add(revised, "buyer", lineage=lineage, **notes)
    earlier = solved(store, first.id)
    named = {"name": f"{word} run", "labels": {f"{word}-key": f"{word}-value"}}
    run = solved(store, second.id, warm_start_from=earlier.id, **named)
    store.decisions.adopt(run.id, "buyer", f"{word} is cheapest")
    store.downloads.record("buyer", "award-sheet", "xlsx", second.id, run.id, f"{word}-winner")
    question, _ = store.explanations.ask(run.id, Question(), "buyer")
    store.queue.claim(TERMS).answer(explanation_of(revised))

    scenario = RunRequest(instance_id=second.id, overrides={"demands": {f"{word}-sand": 3}})
    batch, _ = store.batches.submit(f"{word} study", [scenario], "buyer", idempotency_key=word)
    lease = store.queue.claim(TERMS)
    save(lease, 0, award_of(revised))
    lease.pause("for the test")
    replay, _ = store.runs.replay(run.id, "buyer", idempotency_key=word)
    store.runs.pause(replay.id, "buyer")

    ids = {
        "instance_id": second.id,
        "run_id": run.id,
        "batch_id": batch.id,
        "explanation_id": question.id,
    }
    others = [first.id, earlier.id, lease.run_id, replay.id]
    return Filled(ids, [word, str(price), str(price + 1), *ids.values(), *others])


def dump(url):
    """The whole database as text, with the bytes of binary values as text too."""
    text = subprocess.check_output(
        [programs() / "pg_dump", "--data-only", url], text=True, stderr=subprocess.DEVNULL
    )
    binary = (word[3:] for word in text.split() if word.startswith("\\\\x"))
    return text + "\n".join(bytes.fromhex(word).decode(errors="replace") for word in binary)
