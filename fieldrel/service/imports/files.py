"""Importing files: all or nothing, repeatable, and open to undo."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from fieldrel import documents as doc
from fieldrel.clock import DAY_US, local
from fieldrel.errors import Advice, ConflictError, FieldrelError, Message, NotFoundError, first_few
from fieldrel.importers import known_names
from fieldrel.importers.kinds.entries import EntryFile, Record
from fieldrel.importers.kinds.events import EVENT_KEY, read_events
from fieldrel.importers.kinds.register import read_register
from fieldrel.importers.kinds.samples import SampleFile
from fieldrel.importers.kinds.work_orders import read_work_orders
from fieldrel.importers.mapping import Mapping
from fieldrel.importers.merging import merge_records
from fieldrel.importers.outcome import PREVIEW_ROWS, Outcome, row_counts
from fieldrel.plant.model import Plant
from fieldrel.service.doubts.strays import strays
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.service.site import Site
from fieldrel.store import audit, derivation, imported_rows, imported_samples, imports
from fieldrel.store.database import Connection, Lock, lock_until_commit
from fieldrel.store.imported_rows import ALARMS, ASSETS, ORDERS

Progress = Callable[[str, int, float | None], None]
"""Takes a file's name, its rows so far, and the share of it that is read where that is known."""

_KINDS = {
    "work-orders": (known_names.WORK_ORDERS, ORDERS),
    "assets": (known_names.ASSETS, ASSETS),
    "failures": (known_names.EVENTS, ORDERS),
    "alarms": (known_names.EVENTS, ALARMS),
}
_NAMED_ROWS = 10


@dataclass
class _Run:
    """One import, inside its transaction."""

    site: Site
    connection: Connection
    plant: Plant
    made: imports.Import
    mapping: Mapping
    progress: Progress
    outcomes: list[Outcome] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def samples(self, files: Sequence[tuple[Path, str]], point: str | None, strict: bool) -> None:
        writer = imported_samples.SampleWriter(self.connection, self.made.id)
        stored = imported_samples.stored_points(self.connection)
        reached, imported = derivation.progress(self.connection), dict[str, Outcome]()
        for path, name in files:
            file = SampleFile(path, name, self.mapping, self.plant, stored, point)
            outcome, contradicted, size = file.outcome, writer.contradicted, path.stat().st_size
            self.outcomes.append(outcome)
            for batch in file.batches():
                # After a bad row nothing will be kept, and the rest is read only to name the other bad rows.
                if not (strict and any(each.counts["rejected"] for each in self.outcomes)):
                    writer.write(file.points, batch)
                for marks, why in (
                    (batch.times_us < reached.expired_to_us, "Samples older than 'keep_samples' change no figure"),
                    (batch.times_us > reached.now_us + DAY_US, "Samples lie in the future. Check the date order"),
                ):
                    if len(rows := np.unique(batch.rows[marks])):
                        outcome.warn(why, int(rows[0]), len(rows))
                self.progress(name, outcome.counts["read"], file.table.bytes_read / size if file.table.text else None)
            imported |= dict.fromkeys(file.points, outcome)
            if again := writer.contradicted - contradicted:
                outcome.warn(f"Samples given twice with different values: {again:,}. The later row wins.")
        writer.finish()
        self._warn_of_strays(imported)
        self.counts = writer.counts

    def _warn_of_strays(self, imported: dict[str, Outcome]) -> None:
        zone = self.plant.site.zone
        for point, _, first_us, rest_us, _ in strays(self.connection, self.plant, imported):
            if point in imported and rest_us is not None:
                imported[point].warn(
                    f"A few samples of '{point}' are dated {local(first_us, zone).date()}, and the rest begin on "
                    f"{local(rest_us, zone).date()}. If a clock was wrong, undo their import."
                )

    def entries(self, path: Path, name: str) -> None:
        kind = self.made.kind
        fields, target = _KINDS[kind]
        file = EntryFile(path, name, self.mapping, fields, self.plant.site.zone)
        self.outcomes.append(file.outcome)
        if kind == "assets":
            records = read_register(file, self.plant, self.site.file.plant)
        elif kind == "work-orders":
            records = read_work_orders(file, self.plant)
        else:
            unended = imported_rows.unended_events(self.connection, target, EVENT_KEY)
            records = read_events(file, self.plant, kind == "alarms", unended)
        self.progress(name, file.outcome.counts["read"], 1.0)
        lock_until_commit(self.connection, Lock.DERIVATION)  # it writes the same rows, in another order
        self.counts.update(merge_records(self.connection, target, self.made, records, file.outcome))
        file.outcome.preview = [self._shown(record) for record in records[:PREVIEW_ROWS]]
        if target is not ALARMS:
            self._warn_of_exposure(records, file.outcome)

    def _shown(self, record: Record) -> doc.PreviewRow:
        shown: doc.PreviewRow = {"row": record.row}
        if self.made.kind == "assets":
            shown["asset"] = record.key
        for name, value in record.fields.items():
            is_time = value and (name.endswith("_at") or name in (ASSETS.start, ASSETS.end))
            shown[name] = local(datetime.fromisoformat(str(value)), self.plant.site.zone) if is_time else value
        return shown

    def _warn_of_exposure(self, records: Sequence[Record], outcome: Outcome) -> None:
        unexposed: dict[str, None] = {}
        for key, row, fields, *_ in records:
            name = str(fields.get("asset", key))
            asset = self.plant.assets.get(name)
            if not (fields.get("in_service") or (asset and (asset.ever_had_rules or asset.in_service))):
                unexposed[name] = None
            elif asset and fields.get("type") == "corrective" and fields.get("started_at"):
                start = datetime.fromisoformat(str(fields["started_at"]))
                if start < (asset.in_service or start) or (asset.retired and start >= asset.retired):
                    outcome.warn("Failures outside their asset's time in service are not counted", row)
                elif start > self.made.made_at:
                    outcome.warn("Failures lie in the future. Check the date order", row)
        if unexposed:
            outcome.warn(
                f"These assets have no rules and no in_service, so they have no hours and their failures are not "
                f"counted: {first_few(unexposed)}. Give each an in_service date."
            )

    def summary(self) -> doc.ImportCounts:
        rows, counts = row_counts(self.outcomes), self.counts
        new, updated, unchanged = counts["new"], counts["updated"], counts["unchanged"]
        summary: doc.ImportCounts = {"rows": rows, "records": {"new": new, "updated": updated, "unchanged": unchanged}}
        if self.made.kind == "samples":
            summary["records"]["repeated"] = counts["repeated"]
        return summary

    def refusal(self, skip_bad_rows: bool) -> str | None:
        rows = row_counts(self.outcomes)
        if rows["rejected"] and not (skip_bad_rows and rows["accepted"]):
            # Rows that are wrong in the same way say little after the first.
            reasons: dict[str, str] = {}
            for outcome in self.outcomes:
                for row, why in sorted(outcome.listed["rejected"]):
                    reasons.setdefault(why, outcome.table.place(row))
            lines = [Message(f"{place}: ", why) for why, place in list(reasons.items())[:_NAMED_ROWS]]
            count = f"{rows['rejected']:,} of {rows['read']:,} rows cannot be read"
            way_out = (", or ", Advice("skip_bad_rows", verb="give"), " to import the rest") if rows["accepted"] else ()
            lines.append(Message(f"Nothing was imported: {count}. Put them right", *way_out, "."))
            return Message.joined("\n", [*lines, Message(Advice("dry_run"), " shows how each column was understood.")])
        if not rows["accepted"] and not rows["ignored"]:
            return f"Nothing was imported: there are no rows below the header of {first_few(self.made.files)}."
        return None


def _file_name(path: Path) -> str:
    return os.fsencode(path.name).decode(errors="replace")


def import_files(
    site: Site,
    kind: doc.Kind,
    paths: Sequence[Path],
    who: str,
    mapping: Mapping | None = None,
    *,
    point: str | None = None,
    dry_run: bool = False,
    skip_bad_rows: bool = False,
    progress: Progress = lambda name, rows, share: None,
) -> doc.ImportResult:
    """Imports the files as one. A dry run does the same work and rolls it back, and reports a refusal by bad rows."""
    if point is not None and kind != "samples":
        raise FieldrelError("A point can be named only for an import of samples.")
    if not paths:
        raise FieldrelError("There is no file to import.")
    files = [(path, _file_name(path)) for path in paths]
    with site.database.transaction() as connection, connection.transaction(force_rollback=dry_run):
        lock_until_commit(connection, Lock.IMPORT)
        made = imports.begin_import(connection, kind, who, [name for _, name in files])
        run = _Run(site, connection, site.refresh(connection), made, mapping or Mapping(), progress)
        if kind == "samples":
            run.samples(files, point, strict=not (skip_bad_rows or dry_run))
        else:
            for path, name in files:
                run.entries(path, name)
        refusal = run.refusal(skip_bad_rows)
        if refusal and not dry_run:
            raise FieldrelError(refusal)
        summary = run.summary()
        imports.finish_import(connection, made.id, summary)
        audit.record(connection, who, "import", f"import {made.id}", {"kind": kind, "files": made.files, **summary})
    if not dry_run:
        catch_up(site)
    return {
        "id": None if dry_run else made.id,
        "kind": kind,
        "dry_run": dry_run,
        "refusal": refusal,
        **summary,
        "files": [outcome.document() for outcome in run.outcomes],
    }


def list_imports(site: Site, paging: doc.Paging = doc.EVERYTHING) -> doc.Page[doc.ListedImport]:
    with site.database.snapshot() as connection:
        return doc.documents_of(doc.ListedImport, imports.page_of_imports(connection, paging), site.plant.site.zone)


def _check_undo(site: Site, connection: Connection, made: imports.Import, force: bool) -> None:
    if made.undone_at:
        raise ConflictError(f"Import {made.id} is undone already.")
    if later := imports.built_upon_by(connection, made.id):
        raise ConflictError(f"Later imports changed what import {made.id} wrote. Undo them first: {first_few(later)}.")
    if force:
        return
    forcing = Advice("force", verb="give")
    if edited := first_few(imported_rows.edited_orders(connection, made.id)):
        raise ConflictError(f"People have since edited the orders {edited}. To lose their edits, ", forcing, ".")
    in_use = imported_rows.assets_in_use(connection, made.id)
    if needed := first_few(name for name in in_use if name not in site.file.plant.assets):
        raise ConflictError(f"Work orders name the assets {needed}. Undo their import first, or ", forcing, ".")
    first_us = imported_samples.first_imported_us(connection, made.id)
    if first_us is not None and first_us < derivation.progress(connection).expired_to_us:
        why = "Some of its samples are older than 'keep_samples', and what was derived from those stays."
        raise ConflictError(why, " To undo the rest, ", forcing, ".")


def undo_import(site: Site, import_id: int, who: str, *, force: bool = False) -> doc.UndoResult:
    """Removes what the import added and restores what it overwrote."""
    with site.database.transaction() as connection:
        lock_until_commit(connection, Lock.IMPORT)
        made = imports.find_import(connection, import_id)
        if made is None:
            raise NotFoundError(f"There is no import {import_id}.")
        _check_undo(site, connection, made, force)
        if made.kind == "samples":
            removed, restored = imported_samples.take_back_samples(connection, import_id)
        else:
            lock_until_commit(connection, Lock.DERIVATION)
            removed, restored = imported_rows.take_back_rows(connection, _KINDS[made.kind][1], import_id)
        notes = []
        if later := imports.repeating_after(connection, made):
            notes.append(
                f"Later imports may have had some of the same records, which are now gone. Import their files again: "
                f"{first_few(later)}."
            )
        imports.mark_undone(connection, import_id, who)
        audit.record(connection, who, "undo", f"import {import_id}", {"removed": removed, "restored": restored})
    catch_up(site)
    return {"id": import_id, "kind": made.kind, "removed": removed, "restored": restored, "notes": notes}
