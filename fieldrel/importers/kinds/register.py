"""An asset register: each asset's class and its time in service."""

from fieldrel import documents as doc
from fieldrel.errors import likely_fix
from fieldrel.importers.columns import Names, loose
from fieldrel.importers.kinds.entries import EntryFile, Record, distinct, instant
from fieldrel.plant.model import Plant


def read_register(file: EntryFile, plant: Plant, written: Plant) -> list[Record]:
    """`written` is the plant file alone, whose assets a register cannot change."""
    assets, classes, records = Names(plant.assets, plant.renamed_assets), Names(plant.classes), []
    new_classes: dict[str, str] = {}
    for entry in file.entries(("in_service", "retired")):
        name, class_ = entry.name("asset") or "", entry.name("class") or ""
        entry.problems += [f"It has no {field}." for field in ("asset", "class") if not entry.text(field)]
        life = {field: moment.us for field, moment in entry.moments.items()}
        if len(life) == 2 and life["retired"] <= life["in_service"]:
            entry.problems.append("It is retired before it is in service.")
        if not file.sound(entry):
            continue
        name = assets.find(name) or name
        if name in written.assets:
            file.outcome.ignore(entry.number, f"The plant file has '{name}', and the plant file wins.")
            continue
        class_ = classes.find(class_) or new_classes.setdefault(loose(class_), class_)
        fields: dict[str, doc.FieldValue] = {"class": class_, **{field: instant(us) for field, us in life.items()}}
        if description := entry.text("description"):
            fields["description"] = description
        records.append(Record(name, entry.number, fields))
    for class_ in list(new_classes.values())[:20]:
        fix = likely_fix(class_, written.classes)
        file.outcome.warn(f"The class '{class_}' is not in the plant file, so it has no design or targets.{fix}")
    return list(distinct(records, file.outcome, "asset", "Keep one of them."))
