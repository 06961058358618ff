"""The candidate language. Text is parsed and walked, never executed."""

from hei.language.parser import is_token, parse
from hei.language.source import HEADER
from hei.language.spelling import canonical, rename, size, term_count
from hei.language.tree import Law

__all__ = ["HEADER", "Law", "canonical", "is_token", "parse", "rename", "size", "term_count"]
