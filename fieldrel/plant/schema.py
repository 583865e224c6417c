"""The plant file's JSON Schema, with which an editor completes and explains it."""

from pydantic import BaseModel, JsonValue
from pydantic.json_schema import models_json_schema

from fieldrel.plant.model import Plant
from fieldrel.plant.sources import protocols, settings_model


def plant_schema() -> dict[str, JsonValue]:
    models: list[type[BaseModel]] = [Plant, *map(settings_model, protocols())]
    references, schema = models_json_schema([(model, "validation") for model in models])
    plant = schema["$defs"].pop("Plant")
    for name in ("Asset", "Alarm"):  # an entry may only add to what a profile declares
        del schema["$defs"][name]["required"]
    sources = plant["properties"]["sources"]
    sources.pop("patternProperties", None)
    from_profile = {"type": "object", "required": ["profile"]}
    sources["additionalProperties"] = {
        "anyOf": [*(references[model, "validation"] for model in models[1:]), from_profile]
    }
    plant["properties"] |= {
        "include": {"type": "array", "items": {"type": "string"}, "description": "More files, such as sources/*.yaml."},
        "profiles": {"type": "object", "description": "Points, rules and alarms declared once for like devices."},
    }
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **plant, **schema}
