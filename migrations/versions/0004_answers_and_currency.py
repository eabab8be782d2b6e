"""The answers that a buyer gave about a sheet, and each tender's currency for lists to show."""

from alembic import op

revision = "0004"
down_revision = "0003"

# A tender that is stored compressed keeps a null, so lists show its amounts without a currency.
_CURRENCY = """
ALTER TABLE instances ADD COLUMN currency TEXT;
ALTER TABLE instances DISABLE TRIGGER keep_history;
UPDATE instances SET currency = content -> 'buyer' ->> 'currency'
WHERE content -> 'buyer' ->> 'currency' IS NOT NULL;
ALTER TABLE instances ENABLE TRIGGER keep_history;
"""


def upgrade() -> None:
    op.execute("ALTER TABLE readings ADD COLUMN mapping JSON")
    op.execute(_CURRENCY)
