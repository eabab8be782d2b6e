"""PostgreSQL is the only state: instances, the queue, checkpoints, history and keys."""

import lazy_loader

# On first use, so that a command can name the store's errors without loading SQL.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
