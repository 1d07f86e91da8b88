"""What a stage is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# What is counted of each screen: errors put in, those flagged, good values, and those flagged.
SCREEN_COUNTS = ["errors", "caught", "good", "false_alarms"]


@dataclass(frozen=True)
class Task:
    inputs: Mapping[str, list[Path]]
    outputs: list[Path]
    settings: Mapping[str, Any]

    @property
    def output(self) -> Path:
        return self.outputs[0]

    def input(self, role: str) -> Path:
        return self.inputs[role][0]
