"""Users, sources, checks and what has been done on a site."""

from collections.abc import Mapping

from fieldrel import documents as doc
from fieldrel.present import Cell, Columns, Content, Table, cells
from fieldrel.words import clock_time

_UNREPORTED = "No collector has reported on it."

_USERS: Columns[doc.Account] = {"User": lambda user: user["name"], "Role": lambda user: user["role"]}
USERS = Table("users", "Users", _USERS, empty="There is no user.")
_TOKENS: Columns[doc.Token] = {
    "Token": lambda token: str(token["id"]),
    "Label": lambda token: token["label"],
    "User": lambda token: token["user"],
    "Made": lambda token: cells.moment(token["created_at"]),
}
TOKENS = Table("tokens", "API tokens", _TOKENS, empty="There is no token.")
_CHECKS: Columns[doc.Check] = {
    "Result": lambda check: check.level,
    "Topic": lambda check: check.topic,
    "Finding": lambda check: check.finding,
}
CHECKS = Table("checks", "Checks", _CHECKS)


def _detail(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{cells.label(key).lower()} {_detail(part)}" for key, part in value.items())
    if isinstance(value, list):
        return ", ".join(map(_detail, value))
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _details(entry: doc.AuditEntry) -> str:
    """A change is stored as the old and the new value of each field."""
    details = dict(entry["details"])
    changes = details.pop("changes", {}).items()
    said = [f"{cells.label(name).lower()}: {_detail(value)}" for name, value in details.items()]
    for name, (old, new) in changes:
        was = "" if old is None else f" (was {_detail(old)})"
        said.append(f"{name if '.' in name else cells.label(name).lower()}: {_detail(new)}{was}")
    return "; ".join(said)


_AUDIT: Columns[doc.AuditEntry] = {
    "Time": lambda entry: cells.moment(entry["time"], seconds=True),
    "By": lambda entry: entry["who"],
    "Action": lambda entry: cells.label(entry["action"]),
    "Subject": lambda entry: entry["subject"],
    "Details": _details,
}
AUDIT = Table("audit", "Who changed what", _AUDIT, empty="Nothing has been changed.")


def counts_words(counts: Mapping[str, object]) -> str:
    return ", ".join(f"{total:,} {what.replace('_', ' ')}" for what, total in counts.items() if total) or "none"


def _problems(source: doc.SourceHealth) -> Cell:
    error, at = source["error"], source["error_at"]
    return Cell(source["problem"] or counts_words(source["counts"])).over(
        f"Last error, {clock_time(at)}: {error}" if error and at else None
    )


def _health(source: doc.SourceHealth) -> Cell:
    if not source["healthy"]:
        return Cell("Silent", tone="unknown")
    if unknown := source["unknown_points"]:
        return Cell(
            f"{unknown:,} of {source['points']:,} unknown", tone="unknown", below=", ".join(source["unknown_names"][:3])
        )
    return Cell("Healthy", tone="good")


_SOURCES: Columns[doc.SourceHealth] = {
    "Source": lambda source: Cell(
        source["name"], below=f"{source['protocol']}, {cells.label(source['state']).lower()}"
    ),
    "Health": _health,
    "Last good reading": lambda source: cells.moment(
        source["last_good"], "It has given no good reading.", seconds=True
    ),
    "Lag": lambda source: cells.amount(source["lag_s"], "Nothing is being delivered.", "s", 2),
    "Reconnects": lambda source: cells.count(source["collector"] and source["reconnects"], _UNREPORTED),
    "In its collector's spool": lambda source: cells.count(
        source["collector"] and source["collector"]["spool_samples"], _UNREPORTED
    ),
    "Problems": _problems,
}
_NO_SOURCES = "There is no live source. Add one under 'sources:' in the plant file, and try it with `fieldrel probe`."
SOURCES = Table("sources", "Live sources", _SOURCES, empty=_NO_SOURCES)
_REPORT_RUNS: Columns[doc.ReportRun] = {
    "Name": lambda run: run["name"],
    "Due on": lambda run: cells.day(run["due_on"]),
    "Tried": lambda run: cells.moment(run["tried_at"]),
    "Files": lambda run: Cell("Failed", tone="bad", below=run["error"]) if run["error"] else "; ".join(run["files"]),
}
_NO_REPORT_RUNS = "None has been made. Schedule one under 'reports:' in the plant file."
REPORT_RUNS = Table("runs", "Scheduled reports", _REPORT_RUNS, empty=_NO_REPORT_RUNS)


IMPORT_KINDS: dict[doc.Kind, str] = {
    "work-orders": "Work orders",
    "samples": "Samples or trends",
    "assets": "Asset register",
    "failures": "Fault log, as failures",
    "alarms": "Alarm log",
}


def _result(made: doc.ListedImport) -> Content:
    if undone_at := made["undone_at"]:
        return Cell(f"Undone by {made['undone_by']}", tone="idle", below=clock_time(undone_at))
    return counts_words(made["records"])


_IMPORTS: Columns[doc.ListedImport] = {
    "Import": lambda made: str(made["id"]),
    "Files": lambda made: ", ".join(made["files"]),
    "Kind": lambda made: IMPORT_KINDS[made["kind"]],
    "When": lambda made: cells.moment(made["made_at"]),
    "By": lambda made: made["who"],
    "Result": _result,
}
IMPORTS = Table("imports", "Imports so far", _IMPORTS, empty="Nothing has been imported.")


def undo_words(undone: doc.UndoResult) -> list[str]:
    return [
        f"Import {undone['id']} is undone: {undone['removed']:,} removed, {undone['restored']:,} restored.",
        *undone["notes"],
    ]


def _percent(value: float | None) -> cells.Cell:
    return cells.amount(value, "The device does not give it.", "%")


DISCOVERED = Table[doc.DiscoveredDevice](
    "discovered",
    "Found",
    {
        "Name": lambda device: device["name"],
        "Kind": lambda device: device["kind"],
        "Maker and model": lambda device: " ".join(filter(None, (device["maker"], device["model"]))),
        "State": lambda device: cells.badge(device["state"]) if device["has_rule"] else "No rule",
        "Load": lambda device: _percent(device["load_percent"]),
        "Charge": lambda device: _percent(device["charge_percent"]),
        "Points": lambda device: cells.count(device["points"]),
        "Alarms": lambda device: "; ".join(device["alarms"]),
    },
    optional=("Kind", "Maker and model", "Load", "Charge", "Alarms"),
)
MODELS = Table[doc.DeviceModel](
    "models",
    "Device models",
    {
        "Name": lambda model: model["name"],
        "Protocol": lambda model: model["protocol"],
        "Kind": lambda model: model["kind"],
        "What it is, and its source": lambda model: model["description"],
    },
)
