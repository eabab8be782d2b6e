from typing import get_args

from procure_ray.model.read.mapping import FLAGS, ROLES, RowUse, SheetMapping
from procure_ray.schemas.answers import in_words

VALUES = {
    "--header-row": ["3"],
    "--column": [f"C={role}" for role in ROLES],
    "--rows": [f"{rows}={use}" for use in get_args(RowUse) for rows in ("7-9", "Shipping")],
    "--word": ["Incl.=no_bid", "Incl.=zero", "Incl.=included"],
    "--bidders-in": ["rows"],
    "--spare-columns": ["keep", "ignore"],
    "--decimal-mark": [".", ","],
}


def test_whatever_a_flag_states_is_said_back_in_a_sentence_of_its_own():
    stated = [(name, value) for name in FLAGS for value in VALUES.get(name, ["C=2"])]
    said = [tuple(in_words(SheetMapping().with_flags(flags))) for flags in stated]
    assert {len(sentences) for sentences in said} == {1} and len(set(said)) == len(stated)
