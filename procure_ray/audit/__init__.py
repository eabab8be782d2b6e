"""An auditor's questions, answered from the store: as pages, and as files.

Nothing is kept for this. Prices are compared between the stored revisions when they are asked
for, so the answers reach back to a database's first tender, and an erasure leaves no copy.
"""

from procure_ray.audit.auditor import Auditor
from procure_ray.audit.prices import price_changes, revisions_compared
from procure_ray.audit.supplier import supplier_history
