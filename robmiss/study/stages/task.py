"""What a stage is given, and how it prints a message."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from robmiss.errors import printable

# What is counted of each screen: errors put in, those flagged, good values, and those flagged.
SCREEN_COUNTS = ["errors", "caught", "good", "false_alarms"]


@dataclass(frozen=True)
class Task:
    inputs: Mapping[str, list[Path]]
    outputs: list[Path]
    settings: Mapping[str, Any]
    afresh: bool = False  # whether Snakemake was told to force a rerun

    @property
    def output(self) -> Path:
        return self.outputs[0]

    def input(self, role: str) -> Path:
        return self.inputs[role][0]


def say(message: str) -> None:
    """Print to standard error. On a terminal, first erase any progress bar from the line."""
    print("\r\x1b[K" if sys.stderr.isatty() else "", printable(message), sep="", file=sys.stderr)
