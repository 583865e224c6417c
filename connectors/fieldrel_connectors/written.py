"""Settings that are kept as they were written, and parsed where they are used."""

from collections.abc import Callable

from pydantic import AfterValidator


def checked_by(parse: Callable[[str], object]) -> AfterValidator:
    def check(written: str) -> str:
        parse(written)
        return written.strip()

    return AfterValidator(check)
