"""A search's state as bytes: a versioned JSON header, and then its arrays. Never a pickle."""

import json
import struct
from typing import Any

import numpy as np

from procure_ray.model.errors import ProcureError

VERSION = 3

_MAGIC = b"procure-ray\0"
_PREFIX = struct.Struct(f"<{len(_MAGIC)}sII")


def encode(state: dict[str, Any]) -> bytes:
    """`state` holds JSON values and NumPy arrays, nested in any way."""
    buffers: list[bytes] = []

    def store(array: np.ndarray) -> dict[str, Any]:
        # Most offers win nothing and do not move, so only the entries that are not 0 are kept.
        flat = array.astype(array.dtype.newbyteorder("<"), copy=False).ravel()
        present = flat != 0
        values = flat[np.flatnonzero(present)]
        buffers.extend((np.packbits(present).tobytes(), values.tobytes()))
        return {"$array": flat.dtype.str, "shape": array.shape, "present": len(values)}

    header = json.dumps(state, default=store, separators=(",", ":")).encode()
    return b"".join((_PREFIX.pack(_MAGIC, VERSION, len(header)), header, *buffers))


def decode(data: bytes) -> dict[str, Any]:
    if len(data) < _PREFIX.size or not data.startswith(_MAGIC):
        raise ProcureError("this is not a procure-ray checkpoint")
    _, version, length = _PREFIX.unpack_from(data)
    if version > VERSION:
        raise ProcureError(f"the checkpoint has format {version}, from a later release; upgrade")
    offset = _PREFIX.size + length

    def load(entry: dict[str, Any]) -> Any:
        nonlocal offset
        if "$array" not in entry:
            return entry
        array = np.zeros(entry["shape"], entry["$array"])
        mask = np.frombuffer(data, np.uint8, (array.size + 7) // 8, offset)
        values = np.frombuffer(data, array.dtype, entry["present"], offset + mask.nbytes)
        offset += mask.nbytes + values.nbytes
        array.ravel()[np.unpackbits(mask, count=array.size).view(np.bool_)] = values
        return array

    try:
        state: dict[str, Any] = json.loads(data[_PREFIX.size : offset], object_hook=load)
    except (ValueError, TypeError, KeyError) as error:
        raise ProcureError(f"the checkpoint is damaged: {error}") from None
    if version == 1:
        state = _from_version_1(state)
    return _from_version_2(state) if version <= 2 else state


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    """Its trees branch on variables that are numbered differently, so that search starts again.

    The swarm, the items' proofs, the best solution and the bound all carry over.
    """
    state["incumbent"] = state.pop("standing")
    return state | {"rules": None, "unruled": None, "lot_sizes": None}


def _from_version_2(state: dict[str, Any]) -> dict[str, Any]:
    """Its trees carry over. The search by prices did not exist, and so has yet to begin."""
    return state | {
        name: state[name] and {"tree": state[name], "tree_work": 0, "priced": None}
        for name in ("rules", "unruled")
    }
