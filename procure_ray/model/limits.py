"""The largest input accepted. docs/reference/instance-format.md lists these for users."""

MAX_FILE_BYTES = 2 * 2**30
MAX_ROWS = {
    "suppliers": 5_000,
    "items": 100_000,
    "offers": 1_000_000,
    "bids": 10_000_000,
    "sealed_bids": 1_000_000,
    "discounts": 50_000,
    "currencies": 500,
    "rules": 10_000,
    "adjustments": 1_000,
}
MAX_QUANTITY = 10**12
MAX_LOTS = 10**12
"""In one item's demand."""
MAX_AMOUNT = 1e15
MAX_PERIOD = 1_000_000
MAX_CALENDAR_PERIODS = 10_000
MAX_TEXT_LENGTH = 200
MAX_DESCRIPTION_LENGTH = 2_000
MAX_ATTRIBUTES = 50
"""Names, in a whole tender."""
MAX_ATTRIBUTE_SETS = 1_000_000
"""Rows of bids, or of offers, whose attributes differ from those of all others."""
MAX_LISTED_VALUES = 10_000
"""In one condition, or allowed for one of `bid_attributes`."""
MAX_GROUPS = 500_000
"""Of the soft rules and the rules per attribute, together."""
MAX_BOOKABLE_PERIODS = 100_000
"""Of all plants with lines together, each as far as some optimum may need."""
MAX_BOOKED_QUANTITIES = 50_000_000
"""That offers allow in a tender with lines, once for each start at which a plan can change."""
