"""Backing a site up while it runs, and restoring it into an empty database of either kind."""

import os
import tempfile
from pathlib import Path

from fieldrel.errors import FieldrelError
from fieldrel.service.site import Site, open_database
from fieldrel.store.backup import dump, load


def back_up(site: Site, target: Path) -> dict[str, int]:
    """The file appears only once it is whole. Only its owner may read it, since it holds password hashes."""
    if target.exists():
        raise FieldrelError(f"{target} is already there, and is left as it is. Give a new name.")
    if not target.parent.is_dir():
        raise FieldrelError(f"There is no folder {target.parent}.")
    handle, draft = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
    try:
        with os.fdopen(handle, "wb") as file, site.database.snapshot() as connection:
            counts = dump(connection, file)
            file.flush()
            os.fsync(file.fileno())
        Path(draft).rename(target)
    except OSError as error:
        raise FieldrelError(f"{target} could not be written: {error.strerror}.") from None
    finally:
        Path(draft).unlink(missing_ok=True)
    return counts


def restore(config: Path, source: Path) -> dict[str, int]:
    """All or nothing."""
    with source.open("rb") as file, open_database(config) as (database, _):
        database.connect().close()  # says why, where the pool would only time out
        with database.transaction() as connection:
            return load(connection, file)
