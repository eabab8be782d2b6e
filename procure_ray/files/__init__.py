"""Instances, rules and results as JSON, workbooks and CSV, in and out.

openpyxl is imported only when a workbook is written, and xlrd when an .xls file is read.
"""

from procure_ray.files.bid_sheets.preview import SheetPreview
from procure_ray.files.export.template import save_template, template_bytes
from procure_ray.files.export.writing import (
    MEDIA_TYPES,
    InstanceFormat,
    ResultFormat,
    check_result_path,
    instance_bytes,
    result_bytes,
    save_instance,
    save_result,
)
from procure_ray.files.loading import (
    InputWarning,
    Reading,
    load,
    load_allocations,
    load_policy,
    load_result,
    preview,
    read_json,
    read_tender,
)
from procure_ray.files.mappings import (
    check_mapping_path,
    load_mapping,
    mapping_bytes,
    save_mapping,
)
from procure_ray.model.errors import MappingError
from procure_ray.model.read.mapping import SheetMapping
