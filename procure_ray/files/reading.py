"""Read what users bring."""

from typing import Any, NamedTuple

from procure_ray.files import json_text
from procure_ray.files.source import Source, content_of, name_of
from procure_ray.files.text import decode
from procure_ray.model.errors import InputError, Problem
from procure_ray.model.instance import Instance
from procure_ray.model.limits import MAX_FILE_BYTES
from procure_ray.model.problems import parse
from procure_ray.model.result import Result


class Loaded(NamedTuple):
    instance: Instance
    warnings: list[Problem]


def read_json(source: Source, *, name: str | None = None, max_bytes: int = MAX_FILE_BYTES) -> Any:
    name = name_of(source, name)
    texts, _ = decode({name: content_of(source, name, max_bytes)}, "utf-8")
    data, problems = json_text.parse(texts[name], name)
    if problems:
        raise InputError(problems)
    return data


def read_instance(
    source: Source, *, name: str | None = None, max_bytes: int = MAX_FILE_BYTES
) -> Loaded:
    instance = Instance.from_dict(read_json(source, name=name, max_bytes=max_bytes))
    return Loaded(instance, instance.warnings())


def load(path: Source) -> Instance:
    return read_instance(path).instance


def load_result(source: Source) -> Result:
    return parse(Result, read_json(source), "result")
