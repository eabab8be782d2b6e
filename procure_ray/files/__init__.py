"""Instances, rules and results as JSON, workbooks and CSV, in and out."""

from procure_ray.files.reading import Loaded, load, load_result, read_instance, read_json

__all__ = ["Loaded", "load", "load_result", "read_instance", "read_json"]
