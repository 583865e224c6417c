"""From a plant file to a checked `Plant`, or to errors that give file, line and likely fix."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from fieldrel.errors import likely_fix
from fieldrel.plant.document import Document, read_document
from fieldrel.plant.model import Plant, time_zone
from fieldrel.plant.profiles import expand_profiles
from fieldrel.plant.rules import Rule, RuleText
from fieldrel.plant.section import NOT_A_MAPPING, KeyPath, Problem, Section, undefined
from fieldrel.plant.sources import SourceSettings, protocols, settings_model
from fieldrel.samples import LINK_PREFIX

# Keys that the loader takes out before the model sees the file.
_LOADER_KEYS = ("include", "profiles")
_PLAIN_WORDS = {
    "model_type": NOT_A_MAPPING,
    "dict_type": NOT_A_MAPPING,
    "list_type": "This must be a list, such as [a, b].",
    "tuple_type": "This must be a list, such as [a, b].",
    "string_type": "This must be text.",
}


def load_plant(path: str | Path) -> Plant:
    """Reads and checks a plant file with its includes. Raises `PlantError`."""
    return plant_from(read_document(Path(path)))


def plant_from(document: Document) -> Plant:
    if problems := expand_profiles(document):
        raise document.error(problems)
    return written_out_plant(document)


def written_out_plant(document: Document) -> Plant:
    """From a document that has no profile left in it."""
    context = {"zone": _site_zone(document), "folder": document.path.absolute().parent}
    try:
        plant = Plant.model_validate(document.content, context=context)
    except ValidationError as error:
        raise document.error(_once(explained(error, document.content, Plant))) from None
    if problems := list(_cross_check(plant, plant, ())):
        raise document.error(_once(problems))
    return plant


def _once(problems: list[Problem]) -> list[Problem]:
    """An `earlier` entry repeats the keys that it leaves out, and would repeat their mistakes."""
    undated = {problem for problem in problems if problem.path[2:3] != ("earlier",)}
    return [
        problem
        for problem in problems
        if problem in undated or Problem((*problem.path[:2], *problem.path[4:]), problem.message) not in undated
    ]


def _site_zone(document: Document) -> tzinfo:
    with suppress(KeyError, TypeError, ValueError):  # validation reports it
        return time_zone(document.content["site"]["timezone"])
    return UTC


def _cross_check(value: object, plant: Plant, path: KeyPath) -> Iterator[Problem]:
    if isinstance(value, Section):
        for problem in value.problems(plant):
            yield Problem((*path, *problem.path), problem.message)
        for name, field in type(value).model_fields.items():
            if name not in value.model_fields_set:
                continue
            part, where = getattr(value, name), (*path, field.alias or name)
            if part is None and RuleText in get_args(field.annotation):  # it would pass for "never fails"
                yield Problem(where, "The rule is empty. Write one, or remove the key.")
            yield from _cross_check(part, plant, where)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _cross_check(item, plant, (*path, key))
    elif isinstance(value, Rule):
        yield from _undefined_points(value, plant, path)
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _cross_check(item, plant, (*path, index))


def _undefined_points(rule: Rule, plant: Plant, path: KeyPath) -> Iterator[Problem]:
    for point in sorted(point for point in rule.points if point not in plant.holds_us):
        if point.startswith(LINK_PREFIX):
            live = [name for name, source in plant.sources.items() if source.protocol != "import"]
            yield from undefined("live source", point.removeprefix(LINK_PREFIX), live, *path)
        elif whole := next((name for name in plant.points if point in name and name in rule.text), None):
            yield Problem(
                path, f"The point '{point}' is not defined. To name '{whole}', put it in backticks: `{whole}`"
            )
        else:
            fix = likely_fix(point, plant.points) or " Define it under a source's points; text goes in quotes."
            yield Problem(path, f"The point '{point}' is not defined.{fix}")


def explained(failure: ValidationError, content: dict[str, Any], root: type[BaseModel]) -> list[Problem]:
    """In plain words, why `content` is not a `root`."""
    errors, problems = failure.errors(include_url=False), []
    misspelt = {error["loc"][:-1] for error in errors if error["type"] == "extra_forbidden"}
    for error in errors[:200]:
        path, kind = error["loc"], error["type"]
        if kind == "extra_forbidden":
            message = f"Unknown key '{path[-1]}'.{likely_fix(str(path[-1]), _keys_at(path[:-1], content, root))}"
        elif kind == "missing":
            if path[:-1] in misspelt:
                continue
            path, message = path[:-1], f"The key '{path[-1]}' is missing. Add it."
        elif kind == "value_error":
            message = str(error["ctx"]["error"])
        elif kind == "string_type" and error["input"] is None:
            message = "This has no value. Write one after the colon."
        else:
            message = _PLAIN_WORDS.get(kind) or error["msg"].replace("Input should", "This must") + "."
        problems.append(Problem(path, message))
    return problems


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _keys_at(path: KeyPath, content: dict[str, Any], root: type[BaseModel]) -> set[str]:
    """The keys that the mapping at `path` may have."""
    models = [root]
    named = False  # whether the next key is a name that the user chose
    for depth, key in enumerate(path):
        if named or isinstance(key, int):
            named = False
            if models == [SourceSettings] and depth == 1 and content["sources"][key]["protocol"] in protocols():
                models = [settings_model(content["sources"][key]["protocol"])]
            continue
        fields = [
            field for model in models for name, field in model.model_fields.items() if key == (field.alias or name)
        ]
        if fields:
            models = [model for field in fields for model in _models_in(field.annotation)]
            named = any(getattr(field.annotation, "__origin__", None) in (dict, Mapping) for field in fields)
    keys = {field.alias or name for model in models for name, field in model.model_fields.items()}
    return keys if path else {*keys, *_LOADER_KEYS}
