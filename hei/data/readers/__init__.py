"""From data files, or arrays in memory, to trials."""

from hei.data.readers.options import ReadOptions
from hei.data.readers.reading import Reading, read_data, read_trials

__all__ = ["ReadOptions", "Reading", "read_data", "read_trials"]
