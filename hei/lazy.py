"""Public names that are imported at first use, so that importing a package costs nothing."""

import sys
from collections.abc import Callable
from importlib import import_module


def on_demand(
    package: str, **homes: str
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, given the module that holds each name."""

    def attribute(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name]), name)

    return attribute, lambda: list(sys.modules[package].__all__)
