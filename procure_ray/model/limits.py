"""The largest input accepted. docs/instance-format.md lists these for users."""

MAX_FILE_BYTES = 512 * 2**20
MAX_ROWS = {"suppliers": 5_000, "items": 50_000, "offers": 1_000_000, "rules": 10_000}
MAX_QUANTITY = 10**12
MAX_AMOUNT = 1e15
MAX_PERIOD = 1_000_000
MAX_CALENDAR_PERIODS = 10_000
MAX_TEXT_LENGTH = 200
