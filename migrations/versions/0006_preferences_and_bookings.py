"""A run's costs that are not paid, the periods that an award books, and tenders' adjustments."""

from alembic import op

revision = "0006"
down_revision = "0005"

# No row is rewritten. Nothing stored so far has adjustments, soft rules or lines.
_COLUMNS = """
ALTER TABLE instances ADD COLUMN adjustments INTEGER DEFAULT 0 NOT NULL;
ALTER TABLE runs
    ADD COLUMN preference_cost DOUBLE PRECISION DEFAULT 0 NOT NULL,
    ADD COLUMN penalty_cost DOUBLE PRECISION DEFAULT 0 NOT NULL;
ALTER TABLE awards ADD COLUMN start_period BIGINT, ADD COLUMN end_period BIGINT;
"""

# The planner's samples of these would outlive an erasure.
_NO_STATISTICS = """
ALTER TABLE runs ALTER preference_cost SET STATISTICS 0, ALTER penalty_cost SET STATISTICS 0;
ALTER TABLE awards ALTER start_period SET STATISTICS 0, ALTER end_period SET STATISTICS 0;
"""


def upgrade() -> None:
    op.execute(_COLUMNS)
    op.execute(_NO_STATISTICS)
