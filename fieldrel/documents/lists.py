"""Every list is searched and paged in one way."""

from collections.abc import Callable, Iterable
from typing import Generic, NamedTuple, TypeVar

from typing_extensions import TypedDict

T = TypeVar("T")
U = TypeVar("U")


class Page(TypedDict, Generic[T]):
    """A part of a list. `total` counts all that match the search."""

    items: list[T]
    total: int


def whole(items: Iterable[T]) -> Page[T]:
    listed = list(items)
    return {"items": listed, "total": len(listed)}


def mapped(page: Page[T], convert: Callable[[T], U]) -> Page[U]:
    return {"items": [convert(item) for item in page["items"]], "total": page["total"]}


class Paging(NamedTuple):
    """Which part of a list is asked for. An item matches if it holds every word of `search`, in any case."""

    search: str = ""
    limit: int | None = None
    offset: int = 0

    @property
    def words(self) -> list[str]:
        return self.search.replace("\0", " ").split()  # PostgreSQL's text cannot hold NUL

    def page(self, items: Iterable[T], texts_of: Callable[[T], Iterable[str | None]]) -> Page[T]:
        """Of a list that is at hand. `store.database.Rows` does the same in SQL."""
        words = [word.casefold() for word in self.words]

        def matches(item: T) -> bool:
            text = " ".join(filter(None, texts_of(item))).casefold()
            return all(word in text for word in words)

        matching = list(filter(matches, items) if words else items)
        return {"items": matching[self.offset :][: self.limit], "total": len(matching)}


EVERYTHING = Paging()
