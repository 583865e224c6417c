"""The file that `discover` writes. Whatever a device said is quoted as a value, or kept to one line of a comment."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence

from fieldrel.plant.versions import as_yaml_line
from fieldrel.service.discovery.drafting import Device, Draft, Point
from fieldrel.service.discovery.models import Keys

_WIDTH = 118
_LONGEST_DESCRIPTION = 60  # a longer one is easier to read as a comment


def file_text(drafts: Sequence[Draft], secrets: Sequence[str]) -> str:
    devices = [device for draft in drafts for device in draft.devices]
    lines = [*_comment("Written by `fieldrel discover`. Read it, and name it under `include` in your plant file.")]
    if secrets:
        lines += _comment(f"It holds no secret. Set {' and '.join(secrets)} wherever fieldrel runs.")
    lines += ["", "sources:", *(line for draft in drafts for line in _source_if_any(draft))]
    lines += _classes(devices)
    if assets := [line for device in devices for line in _assets(device)]:
        lines += ["", "assets:", *assets]
    if alarms := [_entry(name, keys, 1) for device in devices for name, keys in device.alarms.items()]:
        lines += ["", "alarms:", *alarms]
    return "\n".join(lines) + "\n"


def _one_line(text: str) -> str:
    return " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())


def _comment(text: str, depth: int = 0) -> list[str]:
    start = "  " * depth + "# "
    return textwrap.wrap(_one_line(text), _WIDTH, initial_indent=start, subsequent_indent=start, break_on_hyphens=False)


def _entry(key: str, value: object, depth: int) -> str:
    return "  " * depth + as_yaml_line(key, value)


def _block(name: str, keys: Mapping[str, object], depth: int) -> list[str]:
    return [
        _entry(name, None, depth),
        *(line for key, value in keys.items() for line in _folded(key, value, depth + 1)),
    ]


def _folded(key: str, value: object, depth: int) -> list[str]:
    """A long rule goes on several lines, which YAML joins with a space."""
    line, indent = _entry(key, value, depth), "  " * (depth + 1)
    if len(line) <= _WIDTH or not isinstance(value, str) or value != _one_line(value):
        return [line]
    lines = textwrap.wrap(value, _WIDTH - len(indent) - 2, break_long_words=False, break_on_hyphens=False)
    return [f"{_entry(key, None, depth)} >-", *(indent + part for part in lines)]


def _switched_off(lines: Iterable[str], depth: int) -> list[str]:
    return ["  " * depth + "# " + line[2 * depth :] for line in lines]


def _source_if_any(draft: Draft) -> list[str]:
    """A source needs a point."""
    return list(_source(draft)) if draft.collects else _switched_off(_source(draft), 1)


def _source(draft: Draft) -> Iterator[str]:
    if draft.model:
        yield from _comment(f"From the model {draft.model.name}. {draft.model.description}", 1)
    yield from _block(draft.name, draft.keys, 1)
    yield "    points:"
    for device in draft.devices:
        if device.identity:
            yield from _comment(f"{device.name}: {device.identity}", 3)
        for note in device.notes:
            yield from _comment(note, 3)
        yield from (line for name, point in device.points.items() for line in _point(name, point))
        if device.absent:
            yield from _comment(f"It does not have these, so no rule reads them: {', '.join(device.absent)}.", 3)


def _point(name: str, point: Point) -> list[str]:
    value, seen = point.finding.value, point.finding.problem or "no value"
    if value is not None:
        seen = f'was "{value}"' if isinstance(value, str) else f"was {value:.15g}"
    keys = dict(point.keys)
    about = str(keys.pop("description", ""))
    if 0 < len(about) <= _LONGEST_DESCRIPTION:
        keys["description"], about = about, ""
    line = f"{_entry(name, keys, 3)}  # {_one_line(seen)[:100]}"
    return [*_comment(about, 3), *([line] if point.collected else _switched_off([line], 3))]


def _classes(devices: Sequence[Device]) -> Iterator[str]:
    assets = [asset for device in devices for asset in (device.asset, *device.proposed.values()) if asset]
    if names := list(dict.fromkeys(str(asset["class"]) for asset in assets)):
        yield from ("", "classes:")
        yield from _comment(
            "No design rate is assumed. Field figures need none, and diagrams do. Fill in the maker's figures, here "
            "or under the same class in your plant file:",
            1,
        )
        yield f"  #   {names[0]}: {{design: {{mtbf: ...h, mttr: ...h}}}}"
        yield from (_entry(name, {}, 1) for name in names)


def _assets(device: Device) -> Iterator[str]:
    if device.asset:
        described: Keys = {"description": device.identity} if device.identity else {}
        yield from _block(device.name, described | device.asset, 1)
        yield from _other_reading(device.asset)
    for name, asset in device.proposed.items():
        yield from _comment("A proposal, not a rule. Check what its points mean before you take the # away.", 1)
        yield from _switched_off(_block(name, asset, 1), 1)


def _other_reading(asset: Keys) -> Iterator[str]:
    if "unexplained" in asset:
        yield from _comment(
            "`unexplained` may be a fault, a technician or a mode that it does not name. That time is unknown, and a "
            "doubt. If it is always a failure at your site, use this in place of `failed`:",
            2,
        )
        rule = " or ".join(str(asset[key]) for key in ("failed", "unexplained") if key in asset)
        yield from _switched_off(_folded("failed", rule, 2), 2)
