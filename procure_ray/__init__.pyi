from .checker import verify as verify
from .engine.api import quote as quote, solve as solve
from .engine.explain import explain as explain
from .files import (
    MappingError as MappingError,
    SheetMapping as SheetMapping,
    load as load,
    load_mapping as load_mapping,
    save_mapping as save_mapping,
)
from .model.change.overrides import (
    BuyerOverrides as BuyerOverrides,
    Overrides as Overrides,
    Preference as Preference,
    PriceChange as PriceChange,
    RuleBound as RuleBound,
)
from .model.errors import (
    InfeasibleError as InfeasibleError,
    InputError as InputError,
    OutOfTimeError as OutOfTimeError,
    ProcureError as ProcureError,
)
from .model.explanation import Explanation as Explanation
from .model.instance import Instance as Instance
from .model.options import Options as Options
from .model.result import Award as Award, Result as Result
from .model.tables import (
    Adjustment as Adjustment,
    Bid as Bid,
    Buyer as Buyer,
    Currency as Currency,
    Discount as Discount,
    Item as Item,
    Offer as Offer,
    Rule as Rule,
    Supplier as Supplier,
)
from .synthetic.plants import generate as generate

__version__: str
