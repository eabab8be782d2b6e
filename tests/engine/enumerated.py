"""What `solve` must have in common with the enumeration of a tiny tender."""

import pytest

import procure_ray
from procure_ray.model.errors import InfeasibleError


def solved_as_enumerated(instance, every, options, tolerance):
    """The result, once it is checked; None for a tender that rightly has no award."""
    if (best := every.best()) is None:
        with pytest.raises(InfeasibleError):
            procure_ray.solve(instance, **options)
        return None
    result, optimum = procure_ray.solve(instance, **options), float(best.objective)
    assert result.optimal
    assert result.objective == pytest.approx(optimum, rel=tolerance, abs=1e-9)
    assert result.lower_bound <= optimum + 1e-12 * (1 + abs(optimum))
    assert [entry.item for entry in result.unawarded] == every.skipped
    if instance.rules:
        free = float(every.best(with_rules=False).objective)
        assert result.objective_without_rules == pytest.approx(free, rel=1e-6, abs=1e-9)
    assert procure_ray.verify(instance, result) == []
    return result
