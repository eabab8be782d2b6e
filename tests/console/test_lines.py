"""Plants' lines: the Gantt chart's geometry, and the pages that set and show bookings."""

import json
import random
import re

import pytest

from procure_api.console.gantt import Scale
from procure_ray import Instance, generate
from procure_ray.reports.bookings import Booking, Schedule
from procure_ray.worker import drain
from tests.console.conftest import fields_of, id_of


def queue(seed):
    """100 orders of unlike lengths on a few lines, with idle periods between some."""
    draw, bookings = random.Random(seed), []
    lines, unit = draw.choice([1, 2, 7]), draw.choice([1, 40])
    free = [1] * lines
    for number in range(100):
        line = draw.randrange(lines)
        start = free[line] + unit * draw.choice([0, 0, 0, 1, 90])
        end = start + unit * draw.randint(1, 6) - 1
        done, due = draw.randint(start, end), draw.randint(1, end + 5)
        late = int(done > due)
        order = Booking("S", line + 1, f"P{number}", 1, start, end, done, due, due, late, late)
        bookings.append(order)
        free[line] = end + 1
    return Schedule("S", lines, bookings)


@pytest.mark.parametrize("seed", range(8))
def test_a_long_queue_is_drawn_whole_to_scale_and_wide_enough_to_read(seed):
    plant = queue(seed)
    scale = Scale.of([plant])
    chart = scale.draw(plant, scale.windows(plant))
    assert all(band.bars and len(band.ticks) <= 24 for band in chart.bands)

    def periods(order, part):
        found = []
        for band in chart.bands:
            for span in (getattr(bar, part) for bar in band.bars if bar.booking == order):
                if span:
                    first, count = (round(own * len(band.periods) / 100) for own in span)
                    found += band.periods[first : first + count]
        return found

    for order in plant.bookings:
        booked = range(order.start, order.end + 1)
        assert periods(order, "whole") == list(booked)
        overdue = [t for t in booked if order.late_due_period < t <= order.last_delivery]
        assert periods(order, "overdue") == overdue
        assert periods(order, "spare") == [t for t in booked if t > order.last_delivery]
    widths = sorted((order.end - order.start + 1) / scale.per_band for order in plant.bookings)
    assert widths[12] >= 1 / 12


def test_lines_are_set_in_the_form_and_each_booking_is_drawn_and_listed(visit, store):
    data = generate(2, 3, seed=1).to_dict()
    for item in data["items"]:
        item["lot_size"] = 10
        item["demand"] = 10 * (item["demand"] // 10)
    data["offers"] = [offer | {"safety_stock": 0} for offer in data["offers"]]
    data["items"][0] |= {"early_due_period": 20, "late_due_period": 30}
    tender = Instance.from_dict(json.loads(json.dumps(data).replace("P002", "</svg><i>P2")))
    run = visit.solve(store, tender, last_period="40", **{"lines.0": "1", "lines.1": "2"})
    result = store.runs.result(id_of(run))
    assert result.overrides.lines == {"S01": 1, "S02": 2}
    assert result.overrides.buyer.last_period == 40

    page, late = visit.get(f"{run}/schedules"), [a for a in result.awards if a.shortage_cost]
    # Once across, and once down for a phone.
    assert late and page.text.count("<strong>Late</strong>") == 2 * len(late)
    assert "<i>P2" not in page.text
    for award in result.awards:
        periods = f"{award.start} to {award.end}" if award.end > award.start else award.start
        marked = f"{award.item} Late" if award in late else award.item
        assert re.search(rf"{marked} \d {periods} {award.quantity} ", page.words)
    listed = visit.get(re.search(r'href="([^"]*name=bookings)"', page.text)[1]).text
    assert len(listed.splitlines()) == 1 + len(result.awards)
    last = max(result.awards, key=lambda award: award.start)
    words = visit.get(f"{run}/schedules", supplier=last.supplier).words
    assert last.start > 1 and f"Booked {last.start}" in words
    assert f"Late orders {len(late)} of {len(result.awards)}" in visit.get(run).words

    assert "Working it out" in visit.post(f"{run}/why", extra_lines="on").words
    again = fields_of(visit.get(visit.upload(tender), like=id_of(run))) | {"lines.0": "2"}
    wider = id_of(visit.solve(store, tender, **again))
    drain(store)
    gain = result.objective - store.runs.get(wider).objective
    worth = re.search(
        r"S01 1 → 2 .*?([\d,.]+) (S02|The score)", visit.get(f"{run}/schedules").words
    )
    assert gain > 1 and float(worth[1].replace(",", "")) == pytest.approx(gain, abs=0.1)

    offered = fields_of(visit.get(f"{visit.upload(tender)}/terms"))
    assert {"was.suppliers.1.lines", "was.buyer.0.last_period"} <= offered.keys()
