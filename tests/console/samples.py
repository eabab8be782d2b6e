"""A synthetic bid tender whose award can be worked out in one's head."""

from procure_ray.model.instance import Instance


def fasteners(**tables):
    """Acme wins 500 bolts on a reel at 3, and Brix 12.5 t of sand at 8 EUR: 1,625 in all."""
    data = {
        "name": "Fasteners",
        "buyer": {"currency": "USD"},
        "items": [
            {"id": "M8/Bolt", "demand": 500, "description": "Zinc bolt", "current_price": 4},
            {"id": "Sand", "demand": 12.5, "unit": "t"},
        ],
        "bids": [
            {"supplier": "Acme", "item": "M8/Bolt", "variant": "reel", "unit_price": 4},
            {"supplier": "Acme", "item": "M8/Bolt", "variant": "reel", "unit_price": 3}
            | {"min_quantity": 100},
            {"supplier": "Brix", "item": "M8/Bolt", "unit_price": 3.75},
            {"supplier": "Brix", "item": "Sand", "unit_price": 8, "currency": "EUR"},
            {"supplier": "Acme", "item": "Sand", "unit_price": 16},
        ],
        "currencies": [{"id": "EUR", "rate": 1.25}],
    }
    return Instance.from_dict(data | tables)


def sites(**tables):
    """Two plants. With no policy, Far wins both items: 100 boxes at 8 and 50 lids at 4."""
    prices = {
        ("Near", "Box"): (10, 1, 90),
        ("Far", "Box"): (8, 3, 80),
        ("Near", "Lid"): (6, 1, 90),
        ("Mid", "Lid"): (5, 2, 85),
        ("Far", "Lid"): (4, 3, 80),
    }
    data = {
        "name": "Sites",
        "buyer": {"currency": "EUR"},
        "suppliers": [
            {"id": "Near", "attributes": {"country": "FR", "parent": "Home"}},
            {"id": "Mid", "attributes": {"country": "PL", "parent": "Home"}},
            {"id": "Far", "attributes": {"country": "CN", "parent": "Away"}},
        ],
        "items": [
            {"id": "Box", "demand": 100, "incumbent": "Near", "attributes": {"plant": "Lyon"}}
            | {"category": "Board", "current_price": 11},
            {"id": "Lid", "demand": 50, "incumbent": "Mid", "attributes": {"plant": "Leeds"}}
            | {"category": "Plastic", "current_price": 6},
        ],
        "bids": [
            {"supplier": supplier, "item": item, "unit_price": price}
            | {"attributes": {"co2": co2, "quality": quality, "freight": co2 / 10, "hours": 2}}
            for (supplier, item), (price, co2, quality) in prices.items()
        ],
    }
    return Instance.from_dict(data | tables)
