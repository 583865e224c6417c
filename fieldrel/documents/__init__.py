"""What the use cases return. Each document is a dict at run time, and its type is its schema in OpenAPI.

A time is a `datetime` with the site's offset. A figure that the data cannot give is None.
"""

import json
from datetime import date, datetime

from fieldrel.clock import iso_text


def _written(value: object) -> str:
    if isinstance(value, date):
        return iso_text(value) if isinstance(value, datetime) else value.isoformat()
    raise TypeError(f"A document cannot hold a {type(value).__name__}.")


def as_json(document: object, indent: int | None = None) -> str:
    return json.dumps(document, indent=indent, allow_nan=False, default=_written)
