"""Sandboxes as Linux namespaces, made by bubblewrap, for machines without Docker."""

from sandbox.bubblewrap.backend import Bubblewrap

__all__ = ["Bubblewrap"]
