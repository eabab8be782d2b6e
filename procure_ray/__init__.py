"""Split orders among suppliers at the proved lowest cost.

The public interface is the names in `__all__` here, in `procure_ray.negotiation` and in
`procure_ray.client`. Every other module is private and may change in any release.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from procure_ray.checker import verify
    from procure_ray.engine.api import quote, solve
    from procure_ray.engine.explain import explain
    from procure_ray.files import MappingError, SheetMapping, load, load_mapping, save_mapping
    from procure_ray.model.change.overrides import (
        BuyerOverrides,
        Overrides,
        Preference,
        PriceChange,
        RuleBound,
    )
    from procure_ray.model.errors import InfeasibleError, InputError, OutOfTimeError, ProcureError
    from procure_ray.model.explanation import Explanation
    from procure_ray.model.instance import Instance
    from procure_ray.model.options import Options
    from procure_ray.model.result import Award, Result
    from procure_ray.model.tables import (
        Adjustment,
        Bid,
        Buyer,
        Currency,
        Discount,
        Item,
        Offer,
        Rule,
        Supplier,
    )
    from procure_ray.synthetic.plants import generate

__version__ = version("procure-ray")

__all__ = [
    "Adjustment",
    "Award",
    "Bid",
    "Buyer",
    "BuyerOverrides",
    "Currency",
    "Discount",
    "Explanation",
    "InfeasibleError",
    "InputError",
    "Instance",
    "Item",
    "MappingError",
    "Offer",
    "Options",
    "OutOfTimeError",
    "Overrides",
    "Preference",
    "PriceChange",
    "ProcureError",
    "Result",
    "Rule",
    "RuleBound",
    "SheetMapping",
    "Supplier",
    "explain",
    "generate",
    "load",
    "load_mapping",
    "quote",
    "save_mapping",
    "solve",
    "verify",
]

# Names load on first use, so that reading a file or serving the API never pays for Numba.
_HOMES = {
    "engine.api": ("quote", "solve"),
    "engine.explain": ("explain",),
    "files": ("MappingError", "SheetMapping", "load", "load_mapping", "save_mapping"),
    "model.explanation": ("Explanation",),
    "checker": ("verify",),
    "model.errors": ("InfeasibleError", "InputError", "OutOfTimeError", "ProcureError"),
    "synthetic.plants": ("generate",),
    "model.instance": ("Instance",),
    "model.tables": (
        "Adjustment",
        "Bid",
        "Buyer",
        "Currency",
        "Discount",
        "Item",
        "Offer",
        "Rule",
        "Supplier",
    ),
    "model.change.overrides": (
        "BuyerOverrides",
        "Overrides",
        "Preference",
        "PriceChange",
        "RuleBound",
    ),
    "model.options": ("Options",),
    "model.result": ("Award", "Result"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
