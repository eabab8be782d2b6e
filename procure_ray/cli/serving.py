"""What `procure serve` does: the API in this process, and a worker in another."""

import logging
import signal
from contextlib import ExitStack

import uvicorn

from procure_api.app import create_app
from procure_ray import logs
from procure_ray.settings import Settings
from procure_ray.store import open_store
from procure_ray.worker.listener import listen
from procure_ray.worker.supervisor import supervised_worker

logger = logging.getLogger(__name__)


def run_service(host: str, port: int, *, with_worker: bool) -> None:
    settings = Settings()
    logs.configure(settings.log_level)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        store = stack.enter_context(open_store(settings))
        if settings.admin_key is not None:
            store.keys.bootstrap(settings.admin_key.get_secret_value())
        # Before the port opens: this refuses to face a network without keys.
        app = create_app(store, host=host, is_stopping=lambda: server.should_exit)
        listener = stack.enter_context(listen(host, port))
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=5,
        )
        server: uvicorn.Server = uvicorn.Server(config)
        # Uvicorn raises the signal again as it returns, which must not cut the clean-up short.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)
        if with_worker:
            stack.enter_context(supervised_worker(store, settings, lambda: server.should_exit))
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        logger.info("serving at %s", url, extra={"url": url})
        server.run([listener])
