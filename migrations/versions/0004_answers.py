"""The answers that a buyer gave about a sheet, kept with the reading of its file."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.execute("ALTER TABLE readings ADD COLUMN mapping JSON")
