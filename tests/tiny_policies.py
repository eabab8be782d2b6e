"""Seeded random tenders, small enough to enumerate, with a policy or with lines.

They build on `tiny_tenders`, so bids, offers, rebates, lots and the older rules are mixed in.
"""

import base64
import itertools
import random
import struct
import zlib

from tests import tiny
from tests.tiny_tenders import _bid, _ladder, _rule, _some, _subset, draw_tender

_PRICES = ("bids", "offers", "sealed_bids")
_CONDITIONS = {
    "incumbent": ("yes", "yes", "no"),
    "plant": ("North", ["North", "South"]),
    "weight": ({"min": 1}, {"max": 0.5}, 2),
    "country": ("CN", "DE", ["CN", "US"]),
    "parent": ("Q",),
    "quality": ({"min": 80}, {"min": 70, "max": 80}, [70, 95]),
    "mode": ("air", "sea"),
    "co2": ({"max": 1}, {"min": 1}),
}


def draw_policy(seed):
    """A valid tender as plain data. Half of them have offers or sealed bids."""
    draw = random.Random(f"policy/{seed}")
    with_plants = draw.random() < 0.5
    tenders = (draw_tender(f"policy/{seed}/{attempt}") for attempt in itertools.count())
    data = next(one for one in tenders if bool(one["offers"]) == with_plants)
    data.setdefault("suppliers", [{"id": name} for name in "ABC"])
    data["rules"] = data["rules"][: draw.random() < 0.3]
    _add_due_periods(draw, data)
    _seal_some(draw, data, 0.3)
    _add_policy(draw, data)
    return data


def draw_lines(seed, with_policy=False):
    """A valid tender as plain data, in which at least one plant has lines."""
    draw = random.Random(f"lines/{seed}")
    early = draw.randint(0, 2)
    buyer = {
        "early_due_period": early,
        "late_due_period": early + draw.randint(0, 1),
        "shortage_penalty": draw.choice((0, 0.5, 1.5, 4)),
        "currency": "USD",
    }
    buyer |= _some(draw, 0.5, last_period=(2, 3, 4, 5)) | _some(draw, 0.25, skip_unmet=[True])
    buyer |= _some(draw, 0.2, allow_surplus=[True], cost_weight=(0, 1, 1, 2))
    suppliers = [tiny._supplier(draw, name, draw.random() < 0.2) for name in "AB"]
    suppliers[0]["lines"] = draw.choice((1, 1, 1, 2))
    suppliers[1] |= _some(draw, 0.7, lines=(1, 1, 2))
    suppliers.append({"id": "C"} | _some(draw, 0.2, lines=[1], fixed_cost=[3], tags=[["local"]]))
    items, offers, bids = [], [], []
    for number in range(draw.choice((2, 3, 3))):
        lot = draw.choice((1, 1, 1, 2, 5))
        item = {"id": f"P{number}", "demand": draw.randint(1, 4) * lot, "lot_size": lot}
        items.append(item | _some(draw, 0.7, category="xy"))
        for name in "ABC":
            if name == "A" or (name == "B" and draw.random() < 0.65):
                offer = tiny._offer(draw, name, item, draw.choice((4, 6, 6)))
                offers.append(offer | _some(draw, 0.15, price_factor=(0.5, 0.95, 2)))
            elif draw.random() < 0.3:
                names = {"supplier": name, "item": item["id"]}
                bids += [names | row for row in _bid(draw, lot, whole=True)]
    data = {"buyer": buyer, "suppliers": suppliers, "items": items, "offers": offers, "bids": bids}
    data["currencies"] = [{"id": "EUR", "rate": 1.1}]
    data["discounts"] = _ladder(draw, suppliers, data) if draw.random() < 0.3 else []
    for tier in data["discounts"]:
        tier["min"] *= 0.25 if tier["measure"] == "spend" else 1
    data["rules"] = [_rule(draw, suppliers, data) for _ in range(draw.choice((0, 0, 1, 1, 2)))]
    _add_due_periods(draw, data)
    _seal_some(draw, data, 0.4)
    if with_policy:
        del data["rules"][1:]
        _add_policy(draw, data)
    return data


def _add_due_periods(draw, data):
    for item in data["items"]:
        if draw.random() < 0.25:
            early = draw.randint(0, 2)
            item |= {"early_due_period": early, "late_due_period": early + draw.randint(0, 2)}
            item["shortage_penalty"] = draw.choice((0, 1, 6))
        elif "shortage_penalty" in data["buyer"]:
            item |= _some(draw, 0.15, shortage_penalty=(0, 6), late_due_period=[4])


def _seal_some(draw, data, chance):
    """Puts sealed bids in the place of some offers of plants without lines."""
    with_lines = {row["id"] for row in data["suppliers"] if "lines" in row}
    items = {row["id"]: data["buyer"] | row for row in data["items"]}
    data["sealed_bids"] = []
    for offer in data["offers"][:]:
        if offer["supplier"] not in with_lines and draw.random() < chance:
            data["offers"].remove(offer)
            data["sealed_bids"].append(_sealed_bid(draw, offer, items[offer["item"]]))


def _sealed_bid(draw, offer, item):
    """A curve of uneven prices, from a plant that delivers so many lots in each period."""
    lot, early, pace = item.get("lot_size", 1), item["early_due_period"], draw.randint(2, 4)
    last = min(draw.randint(1, 3), item.get("last_period", 3))
    sizes = range(draw.randint(1, 2), pace * last + 1)
    table = [[(draw.choice((250, 300, 420)) * size + 150) * lot for size in sizes]]
    for due in range(early, last):
        table.append([sum(max(0, n // pace + 1 - due) for n in range(size)) for size in sizes])
    differences = [
        row[at] - 2 * row[at - 1] + row[at - 2]
        for row in ([0, 0, *row] for row in table)
        for at in range(2, len(row))
    ]
    packed = zlib.compress(struct.pack(f"<{len(differences)}q", *differences))
    kept = ("supplier", "item", "ordering_cost", "processing_time", "price_factor")
    return {field: offer[field] for field in kept if field in offer} | {
        "min_quantity": sizes[0] * lot,
        "max_quantity": sizes[-1] * lot,
        "lot_size": lot,
        "early_due_period": early,
        "last_period": last,
        "decimals": 2,
        "curve": base64.b64encode(packed).decode(),
    }


def _add_policy(draw, data):
    """Every row has the numbers of its table, but some lack a text or an incumbent."""
    for item in data["items"]:
        item["attributes"] = {"weight": draw.choice((0, 0.5, 1, 2))}
        item["attributes"] |= _some(draw, 0.85, plant=("North", "South"))
        item |= _some(draw, 0.85, incumbent="AABBCZ")
    for supplier in data["suppliers"]:
        supplier["attributes"] = {"quality": draw.choice((70, 80, 95))}
        supplier["attributes"] |= _some(draw, 0.85, country=("CN", "DE", "US"), parent="QQR")
    prices = {}
    for row in (row for table in _PRICES for row in data[table]):
        prices.setdefault((row["supplier"], row["item"], row.get("variant")), []).append(row)
    for rows in prices.values():
        own = {"co2": draw.choice((0, 0.5, 1, 3.5))} | _some(draw, 0.85, mode=("air", "sea"))
        for name, value in own.items():
            draw.choice(rows).setdefault("attributes", {})[name] = value
    rows = [row for table in ("items", "suppliers", *_PRICES) for row in data[table]]
    names = {name for row in rows for name in row.get("attributes", ())}
    names |= {"incumbent"} if any("incumbent" in item for item in data["items"]) else set()
    data["rules"] += [_policy_rule(draw, data, names) for _ in range(draw.choice((1, 1, 2, 2, 3)))]
    count = draw.choice((0, 1, 1, 2, 3))
    data["adjustments"] = [_adjustment(draw, data, names) for _ in range(count)]
    tops = [tier.get("rate", 0) for tier in data["discounts"]]
    for row in data["adjustments"]:
        if row["rate"] < 0 and sum(tops) > 0.3:
            row["rate"] = -0.03


def _scope(draw, data, names, conditions):
    scope = _subset(
        draw,
        0.1,
        suppliers=[row["id"] for row in data["suppliers"]],
        items=[row["id"] for row in data["items"]],
        tags=sorted({tag for row in data["suppliers"] for tag in row.get("tags", ())}),
        categories=sorted({row["category"] for row in data["items"] if "category" in row}),
    )
    known = [name for name in ("incumbent", "incumbent", *_CONDITIONS) if name in names]
    where = {name: draw.choice(_CONDITIONS[name]) for name in draw.sample(known, conditions)}
    return scope | ({"where": where} if where else {})


def _policy_rule(draw, data, names):
    demand = sum(item["demand"] for item in data["items"]) or 1
    measure, average, lows, highs, penalty = draw.choice(
        (
            ("spend_share", False, (0.25, 0.5, 0.7), (0.3, 0.5, 0.75), 0.5),
            ("spend_share", False, (0.25, 0.5, 0.7), (0, 0.5, 0.75), 0.5),
            ("items", False, (1, 1, 2), (0, 1, 1, 2), 5),
            ("suppliers", False, (1, 2, 2), (1, 1, 2), 5),
            ("share", False, (0.25, 0.5), (0.5, 0.75), 20),
            ("spend", False, (5, 20), (10, 40), 0.5),
            ("quantity", False, (demand / 4,), (demand / 4, demand / 2), 10 / demand),
            ("co2", False, (demand / 2,), (demand / 2, demand, 1.5 * demand), 10 / demand),
            ("weight", False, (demand / 4,), (demand / 4, demand / 2), 10 / demand),
            ("co2", True, (0.5, 1), (0.5, 1, 2), 10 / demand),
            ("quality", True, (75, 80, 85), (80, 90), 1 / demand),
        )
    )
    sides = draw.choice((["min"], ["min"], ["max"], ["max"], ["max"], ["min", "max"]))
    bounds = sorted(draw.choice(lows if side == "min" else highs) for side in sides)
    words = ["supplier", "item", "category", *sorted(names & {"plant", "parent", "country"})]
    rule = {"measure": measure, "per": draw.sample(words, draw.choice((0, 0, 1, 1, 1, 2)))}
    rule |= {side: round(bound, 4) for side, bound in zip(sides, bounds, strict=True)}
    rule |= _scope(draw, data, names, draw.choice((0, 0, 1, 1, 1, 2)))
    rule |= {"average": True} if average else {}
    penalties = [round(penalty * factor, 6) for factor in (0.2, 1, 5)]
    return rule | _some(draw, 0.4, penalty=penalties) | _some(draw, 0.3, winners_only=[True])


def _adjustment(draw, data, names):
    on = draw.choice(("spend", "spend", "spend", "quantity", "award", "co2", "weight"))
    rates = {"spend": (-0.2, -0.03, 0.04, 0.15, 0.5), "award": (1, 7)}.get(on, (0.08, 0.5, 1))
    row = {"on": on, "rate": draw.choice(rates)} | _some(draw, 0.5, paid=[True])
    return row | _scope(draw, data, names, draw.choice((0, 1, 1, 1, 2)))
