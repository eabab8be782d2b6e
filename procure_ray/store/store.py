"""The parts of the store behind one handle, and opening the one that the settings name."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from procure_ray.settings import Settings
from procure_ray.store import schema
from procure_ray.store.batches import Batches
from procure_ray.store.database import Database
from procure_ray.store.embedded import embedded_postgres
from procure_ray.store.history import History
from procure_ray.store.instances import Instances
from procure_ray.store.keys import Keys
from procure_ray.store.queue import Queue
from procure_ray.store.runs import Runs


class Store:
    """Safe to share among threads. Any call may raise `DatabaseUnavailable`."""

    def __init__(self, url: str) -> None:
        self.database = Database(url)
        self.instances = Instances(self.database)
        self.runs = Runs(self.database)
        self.batches = Batches(self.database)
        self.history = History(self.database)
        self.queue = Queue(self.database)
        self.keys = Keys(self.database)

    def check(self) -> None:
        """Raise unless the database answers and is at this release's revision."""
        schema.check(self.database)

    def migrate(self) -> str | None:
        """Bring the database to this release's revision, and return the one it was at."""
        return schema.migrate(self.database)

    def close(self) -> None:
        self.database.close()


@contextmanager
def open_store(settings: Settings, *, prepare: bool = True) -> Iterator[Store]:
    """The store that the settings name.

    With `prepare`, an embedded database is migrated, and an external one is checked.
    """
    with ExitStack() as stack:
        url = settings.database_url or stack.enter_context(embedded_postgres(settings.home))
        store = stack.enter_context(closing(Store(url)))
        if prepare and settings.database_url:
            store.check()
        elif prepare:
            store.migrate()
        yield store
