"""The use cases, in a folder for each topic. Each starts from a `Site` and returns a document."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fieldrel.service.use_cases import *
else:

    def __getattr__(name: str) -> object:
        """They take a second to import, which `fieldrel --help` should not wait for."""
        return getattr(importlib.import_module("fieldrel.service.use_cases"), name)
