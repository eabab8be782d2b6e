from procure_ray.model.result import Award, Result
from procure_ray.reports import totals as report
from procure_ray.reports.lines import award_lines
from procure_ray.reports.summary import AwardReport
from tests.files.samples import TENDER
from tests.samples import case

FIRST, SECOND = "Müller Glas", "S02"


def result(*rows, objective=10.0):
    rest = {"supplier_cost": 0, "shortage_cost": 2, "plan": ()}
    awards = [Award(supplier=s, item="007", quantity=q, unit_price=p, **rest) for s, q, p in rows]
    totals = dict.fromkeys(("procurement_cost", "shortage_cost", "lower_bound", "gap"), 0)
    return Result(objective=objective, optimal=True, awards=awards, **totals)


def test_supplier_totals_hold_ordering_and_fixed_costs():
    lines = award_lines(TENDER, result((FIRST, 100, 10), (SECOND, 200, 15)).awards)
    totals = report.totals_of_lines(TENDER, lines, ())
    assert totals == [
        (SECOND, 1, 200, 3000, 87, 0, 3087, 2, 0.75, 0, 0, 0, 0),
        (FIRST, 1, 100, 1000, 112, 2500, 3612, 2, 0.25, 0, 0, 0, 0),
    ]


def test_savings_count_ordering_and_fixed_costs():
    savings = AwardReport(TENDER, result((FIRST, 100, 1000), (SECOND, 200, 1200))).savings
    (item,) = savings.items
    assert item.paid == savings.paid == 340_000 + 112 + 87 + 2500
    assert item.saving == savings.saving == 1234.5 * TENDER.item("007").demand - item.paid
    assert AwardReport(case("2x1"), result()).savings is None


def test_a_comparison_says_what_moved():
    before, after = result((FIRST, 300, 1)), result((SECOND, 350, 1), objective=12)
    same, other = report.compare([before, after])
    assert (same.moves, same.objective_change) == ([], 0)
    assert (other.entered, other.left, other.objective_change) == ([SECOND], [FIRST], 2)
    assert [(move.supplier, move.change) for move in other.moves] == [(FIRST, -300), (SECOND, 350)]
    assert other.units_moved == 300
