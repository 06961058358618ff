"""What generated simulated trials. Only the judge and the report ever see it."""

import json
import zipfile
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hei.data.columns import Columns
from hei.data.trial import Array
from hei.errors import CandidateError, InputError
from hei.language import canonical, parse
from hei.language.tree import Law

FORMAT = "her-pde/truth@1"
LAW_FILE, FIELDS_FILE = "truth.json", "truth.npz"


@dataclass(frozen=True, eq=False)
class Truth:
    """A law, and its fields on `axes`, each indexed by its own arguments in the order written."""

    law: Law
    axes: Mapping[str, Array]
    fields: Mapping[str, Array]

    def save(self, folder: Path, **facts: object) -> None:
        """Write truth.json, with any further `facts`, and truth.npz."""
        record = {"format": FORMAT, "law": canonical(self.law), **facts}
        (folder / LAW_FILE).write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
        np.savez(folder / FIELDS_FILE, **self.axes, **self.fields)  # type: ignore[arg-type]

    @classmethod
    def load(
        cls, folder: Path, columns: Columns, grid: Mapping[str, Array] | None = None
    ) -> "Truth":
        """The truth in a folder, for trials with these columns. `grid` stands in for its axes."""
        try:
            record = json.loads((folder / LAW_FILE).read_bytes())
            if record.get("format", FORMAT) != FORMAT:
                raise InputError(
                    f"{folder / LAW_FILE} has the format {record['format']!r}, but this release "
                    f"reads {FORMAT}; upgrade her-pde."
                )
            law = parse(record["law"], columns, wide=True)
            with np.load(folder / FIELDS_FILE, allow_pickle=False) as arrays:
                names = [*columns.positions, *(x for f in law.fields for x in f.arguments)]
                given = ChainMap(arrays, dict(grid or {}))
                axes = {name: given[name].astype(float) for name in names}
                fields = {field.name: arrays[field.name].astype(float) for field in law.fields}
        except _UNREADABLE as error:
            raise InputError(
                f"{folder} holds no readable truth for these trials ({error}); it needs "
                f"{LAW_FILE} and {FIELDS_FILE} as `harness simulate` writes them."
            ) from error
        for field in law.fields:
            shape = tuple(axes[name].size for name in field.arguments)
            if fields[field.name].shape != shape:
                raise InputError(
                    f"{field.name} in {folder / FIELDS_FILE} has the shape "
                    f"{fields[field.name].shape}; give it the shape of its arguments, {shape}."
                )
        return cls(law, axes, fields)


_UNREADABLE = (
    OSError,
    EOFError,
    ValueError,
    KeyError,
    TypeError,
    AttributeError,
    zipfile.BadZipFile,
    CandidateError,
)
