"""The buyer's integer program as an MPS file, which any MIP solver reads."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from procure_ray.checker.proof.choices import CurveChoice
from procure_ray.checker.proof.curves import CurveStore
from procure_ray.checker.proof.program import AwardProgram
from procure_ray.checker.tender import CheckedTender
from procure_ray.model.errors import ProcureError, TooLargeError
from procure_ray.model.instance import Instance

_MAX_SEGMENTS = 4_000_000
_NAME_LENGTH = 40


def mps_of(instance: Instance) -> bytes:
    tender = CheckedTender(instance)
    if instance.buyer.skip_unmet:
        tender = tender.part(filter(tender.can_be_met, tender.wanted.values()))
    wanted = tender.wanted
    plants = (plant for item in wanted for plant in tender.plants[item])
    if (count := sum(len(tender.lots_allowed(plant)) for plant in plants)) > _MAX_SEGMENTS:
        raise TooLargeError(
            f"the model would have a variable for each of {count:,} quantities on offer, and may "
            f"have {_MAX_SEGMENTS:,}; give the items a larger lot_size"
        )
    store = CurveStore(tender)
    store.starts.check_size()
    curves = [curve for item in wanted.values() for curve in store.exact_curves(item)]
    program = AwardProgram(tender, curves, whole_lots=wanted)
    solver = program.on_highs()
    names = dict(name for choice in program.choices for name in _column_names(choice))
    for column in range(solver.getNumCol()):
        solver.passColName(column, f"c{column}{names.get(column, '')}")
    for row in range(solver.getNumRow()):
        solver.passRowName(row, f"r{row}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        if solver.writeModel(str(path)).name == "kError":
            raise ProcureError(f"the model could not be written to a temporary file in {folder}")
        return path.read_bytes()


def _column_names(choice: CurveChoice) -> Iterator[tuple[int, str]]:
    """Endings that let a reader of a solution tell whose award a variable is."""
    curve = choice.curve
    ids = filter(None, choice.source.key)
    whose = "_".join(re.sub(r"[^A-Za-z0-9]+", ".", name)[:_NAME_LENGTH] for name in ids)
    segments = (choice.segments.columns.tolist(), curve.first.tolist(), curve.start.tolist())
    for column, first, start in zip(*segments, strict=True):
        booked = f"_start_{start}" if start else ""
        yield column, f"_{whose}{booked}_wins_{curve.item.quantity(first * curve.step)}"
    for column in choice.further.columns.tolist():
        yield column, f"_{whose}_adds_{curve.step_units}"
