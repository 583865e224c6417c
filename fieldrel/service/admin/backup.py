"""Backing a site up while it runs, and restoring it into an empty database of either kind."""

from pathlib import Path

from fieldrel.errors import FieldrelError
from fieldrel.host import whole_file
from fieldrel.service.site import Site, open_database
from fieldrel.store.backup import dump, load


def back_up(site: Site, target: Path) -> dict[str, int]:
    """Only its owner may read the file, since it holds password hashes."""
    if target.exists():
        raise FieldrelError(f"{target} is already there, and is left as it is. Give a new name.")
    if not target.parent.is_dir():
        raise FieldrelError(f"There is no folder {target.parent}.")
    with whole_file(target, 0o600) as file, site.database.snapshot() as connection:
        return dump(connection, file)


def restore(config: Path, source: Path) -> dict[str, int]:
    """All or nothing."""
    with source.open("rb") as file, open_database(config) as (database, _):
        database.connect().close()  # says why, where the pool would only time out
        with database.transaction() as connection:
            return load(connection, file)
