"""Opening a port, with an error that an operator can act on."""

import os
import socket

from procure_ray.model.errors import ProcureError


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise ProcureError(f"cannot listen on {host} port {port}: {cause}") from None
    # Connections inherit this. Without it, each answer on one that is kept alive waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
