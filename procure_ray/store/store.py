"""The parts of the store behind one handle, and opening the one that the settings name."""

import copy
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Self

from procure_ray.settings import Settings
from procure_ray.store import schema
from procure_ray.store.audit import Audit
from procure_ray.store.database import Connections, Database
from procure_ray.store.decisions import Decisions
from procure_ray.store.embedded import embedded_postgres
from procure_ray.store.erasures import Erasures
from procure_ray.store.excerpts import Excerpts
from procure_ray.store.explanations import Explanations
from procure_ray.store.history import Downloads, History
from procure_ray.store.instances import Instances
from procure_ray.store.keys import Keys, Sessions
from procure_ray.store.outbox import Webhooks
from procure_ray.store.projects import Projects
from procure_ray.store.queue import Queue
from procure_ray.store.quotas import Quotas
from procure_ray.store.rates import RequestRates
from procure_ray.store.runs import Batches, Runs
from procure_ray.store.scope import scoped


class Store:
    """Safe to share among threads. Any call may raise `DatabaseUnavailable`."""

    def __init__(self, url: str) -> None:
        self._quotas = Quotas.from_environment()
        self.database = Database(url)
        self.queue = Queue(self.database, self._quotas)
        self.keys = Keys(self.database)
        self.sessions = Sessions(self.database)
        self.rates = RequestRates(self.database)
        self._open_parts(self.database)

    def within(self, projects: Collection[str], max_queued: int | None = None) -> Self:
        """This store as a member of these projects sees it; `*` stands for all of them.

        What belongs to another project is not found. Only the parts that hold tenders and their
        history are narrowed: the queue, keys, sessions and rates serve the whole service.
        `max_queued` caps the queue of each project that has no limit of its own.
        """
        view = copy.copy(self)
        if max_queued is not None:
            view._quotas = replace(self._quotas, max_queued=max_queued)
        view._open_parts(scoped(self._connections, projects))
        return view

    def _open_parts(self, connections: Connections) -> None:
        self._connections = connections
        self.instances = Instances(connections, self._quotas)
        self.excerpts = Excerpts(connections)
        self.runs = Runs(connections, self._quotas)
        self.batches = Batches(connections, self._quotas)
        self.history = History(connections)
        self.audit = Audit(connections)
        self.explanations = Explanations(connections, self._quotas)
        self.decisions = Decisions(connections)
        self.webhooks = Webhooks(connections)
        self.downloads = Downloads(connections)
        self.erasures = Erasures(connections, self._quotas)
        self.projects = Projects(connections, self._quotas)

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
