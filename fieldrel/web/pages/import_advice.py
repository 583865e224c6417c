"""Advice as the Import page words it: by the form's fields, or as a line of the mapping where it has no field."""

from itertools import groupby

import yaml

from fieldrel.errors import Advice, Message

LABELS = {
    "date_order": "Order of a date",
    "decimal": "Decimal mark",
    "timezone": "Time zone",
    "point": "Point of a one-value trend",
    "mapping": "Mapping, in YAML",
    "skip_bad_rows": "Skip rows that cannot be read",
}
CHOICES = {
    "date_order": {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"},
    "decimal": {"point": "Point", "comma": "Comma"},
}
_IN_SIGHT = ("skip_bad_rows", "dry_run")


def _mapping_line(advice: Advice) -> str:
    key, *inner_keys = advice.option.split(".", 2)
    if not inner_keys:
        return f"{key}: {' or '.join(advice.values) or '…'}"
    content: object = advice.values[0] if len(advice.values) == 1 else list(advice.values)
    for inner in reversed(inner_keys):
        content = {inner: content}
    return f"{key}: {yaml.safe_dump(content, default_flow_style=True, allow_unicode=True, width=10_000).strip()}"


def _wording(advice: Advice) -> str:
    option = advice.option
    if option in CHOICES:
        return f"Set “{LABELS[option]}” to " + " or ".join(f"“{CHOICES[option][value]}”" for value in advice.values)
    if option in _IN_SIGHT:
        return "“Preview”" if option == "dry_run" else f"tick “{LABELS[option]}”"
    return f"the field “{LABELS[option]}”" if option in LABELS else f"“{_mapping_line(advice)}”"


def for_the_form(message: str | Exception) -> str:
    lines = []
    for _, parts in groupby(Message(message).parts, lambda part: part == "\n"):
        line = Message(*parts)
        lines.append(line.worded(_wording))
        if any(advice.option not in (*LABELS, *_IN_SIGHT) for advice in line.advice):
            stop = "." if isinstance(line.parts[-1], Advice) else ""
            lines.append(f"{stop} Type that in the field “{LABELS['mapping']}”.")
    return "".join(lines)


def names_a_folded_field(message: str | Exception) -> bool:
    return any(advice.option not in _IN_SIGHT for advice in Message(message).advice)
