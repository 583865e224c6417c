"""The versions of the plant file that are on record."""

from fieldrel import documents as doc
from fieldrel.errors import NotFoundError
from fieldrel.plant.versions import as_yaml
from fieldrel.service.site import Site
from fieldrel.store.review import versions as stored


def list_versions(site: Site, paging: doc.Paging = doc.EVERYTHING) -> doc.Page[doc.PlantVersion]:
    """The newest first."""
    with site.database.snapshot() as connection:
        return doc.documents_of(doc.PlantVersion, stored.page_of_versions(connection, paging), site.plant.site.zone)


def version_text(site: Site, number: int) -> str:
    """As YAML, with includes and profiles written out. It has no comments, and no secret that an address held."""
    with site.database.snapshot() as connection:
        written = stored.read_version(connection, number)
    if written is None:
        raise NotFoundError(f"There is no version {number} of the plant file.")
    return as_yaml(written.content)
