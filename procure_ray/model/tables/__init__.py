"""The tables of a tender. `declaration` says how their fields are declared."""

from procure_ray.model.tables.bid_table import Bid, BidTable
from procure_ray.model.tables.declaration import Row, columns_of
from procure_ray.model.tables.ladders import Discount
from procure_ray.model.tables.offer_table import Offer, OfferTable
from procure_ray.model.tables.parties import (
    Buyer,
    Currency,
    Due,
    Item,
    PlantBuyer,
    PlantSupplier,
    Supplier,
)
from procure_ray.model.tables.rules import Adjustment, Measure, Rule
from procure_ray.model.tables.sealed import SealedBid
