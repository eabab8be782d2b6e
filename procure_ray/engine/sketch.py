"""A first award under rules, for plants whose exact curves would take long to work out.

Each offer is sketched as one price per lot. The tree finds an award that keeps the rules at those
prices, and only its winners are quoted. That settles any rule on quantities. For rules on spend,
the sketch is corrected by the quotes and tried again with a growing margin.
"""

import numpy as np

from procure_ray.buyer.branch_and_price.decomposition import ANY_SOLUTION, Decomposition
from procure_ray.engine.incumbent import Incumbent
from procure_ray.supplier.segments import Segments

_SLOW_CURVES = 1.0
"""In seconds as the source estimates them. Quicker curves are simply worked out."""
_MARGINS = (0.0, 0.005, 0.02, 0.05)


def sketch_award(incumbent: Incumbent) -> None:
    """Give the incumbent an award, if this finds one."""
    market, policy, listing = incumbent.market, incumbent.policy, incumbent.market.listing
    plants, listed = np.flatnonzero(~listing.closed_form), np.flatnonzero(listing.closed_form)
    low, high = listing.smallest[plants], listing.largest[plants]
    if not len(plants) or market.source.effort(plants, low, high).whole_range.sum() < _SLOW_CURVES:
        return
    lists = [(listed, market.source.segments(listed))] if len(listed) else []
    least, nothing = market.source.least_spend_per_lot(plants), np.zeros(len(plants))
    rates, quoted = least.copy(), np.zeros(len(plants), np.bool_)
    for margin in _MARGINS:
        lines = Segments(np.arange(len(plants)), low, high, nothing, rates, nothing, nothing)
        search = Decomposition(market, policy.tightened(margin), None)
        if not search.infeasible:
            search.advance(Segments.merged([*lists, (plants, lines)]), None, ANY_SOLUTION)
        if (lots := search.solution()) is None or incumbent.update(lots) is not None:
            return
        won = lots[plants] > 0
        rates[won] = incumbent.appraise(lots).spend[plants][won] / lots[plants][won]
        quoted |= won
        if least[quoted].sum():
            rates[~quoted] = least[~quoted] * rates[quoted].sum() / least[quoted].sum()
