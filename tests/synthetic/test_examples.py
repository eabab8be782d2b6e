import pytest

import procure_ray
from procure_ray.files import load_policy
from procure_ray.model.errors import InputError
from procure_ray.synthetic import example
from procure_ray.synthetic.price_lists import generate_bids
from tests.samples import ROOT


@pytest.mark.parametrize("name", ["packaging", "auto-glass", "auto-glass-lines"])
def test_the_example_files_hold_what_the_console_offers(name):
    assert procure_ray.load(ROOT / "examples" / f"{name}.json") == example(name)


def test_a_seed_fixes_the_generated_bids():
    first, again, other = (generate_bids(6, 9, seed, rebates=True) for seed in (1, 1, 2))
    assert first.content_hash() == again.content_hash()
    assert first.bids != other.bids


def test_sizes_that_cannot_be_generated_are_refused():
    with pytest.raises(InputError, match="items must number 1 to"):
        generate_bids(3, 0)
    with pytest.raises(InputError, match="at least 2 bidders"):
        generate_bids(1, 3, policy=True)


def test_each_part_of_the_packaging_policy_changes_the_award():
    tender = procure_ray.load(ROOT / "examples" / "packaging-bids.csv")
    rules, duty = load_policy(ROOT / "examples" / "packaging-policy.json")

    def winners(rules, adjustments):
        result = procure_ray.solve(tender.replace(rules=rules, adjustments=adjustments))
        return {(award.supplier, award.item) for award in result.awards}

    lifted = winners(rules[1:], duty), winners(rules[:1], duty), winners(rules, ())
    assert winners(rules, duty) not in lifted
