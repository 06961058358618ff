"""Print the laws that best explain the raw rows in weak form, as one JSON line."""

import json
from pathlib import Path

from .findings import survey
from .records import read

MOST_TRIALS = 6

metadata = json.loads(Path("data/metadata.json").read_text())
columns = metadata["columns"]
records = [
    read(
        Path(trial["file"]),
        [columns["time"], *columns["positions"]],
        [columns["state"], *columns["inputs"]],
    )
    for trial in metadata["trials"][:MOST_TRIALS]
]
print(json.dumps(survey(records, wide=metadata["protocol"] != "paper"), separators=(",", ":")))
