"""Synthetic sheets that cannot be read without an answer."""

# The total is 2,000 for the base, and 2,500 with the alternate.
ALTERNATE = b"""Line,Description,Quantity,Harlow,Kestrel
,Base bid,,,
1,Topsoil,100,10,11
2,Fencing,50,22,20
,Alternate 1,,,
3,Gate,10,50,60
"""

# With 18% off Harlow's prices, the total is 12,000.
TAXED = b"""Item,Quantity,Harlow unit price (incl. VAT),Kestrel unit price (excl. VAT)
Chair,100,118,105
Desk,10,236,210
"""

# With Marsh as the current price the totals are 2,000 and 4,000. In April its column has moved.
MARCH = b"Item,Quantity,Marsh,Harlow,Kestrel\nTopsoil,100,9,10,11\nFencing,50,25,22,20\n"
APRIL = b"Item,Quantity,Harlow,Kestrel,Marsh\nTopsoil,200,10,11,9\nFencing,100,22,20,25\n"


def needing_a_figure(answers):
    """The position of the first answer that has no flags yet."""
    return [answer.flags for answer in answers].index(None)


def cheapest(instance):
    """The sum of each line's lowest bid."""
    return sum(
        item.demand * min(bid.unit_price for bid in instance.bids if bid.item == item.id)
        for item in instance.items
    )
