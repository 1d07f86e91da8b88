"""Results go to stdout, in one of these formats. All else is said on stderr."""

import sys
from enum import StrEnum

from robmiss.errors import printable


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def say(*lines: str) -> None:
    print(printable("\n".join(lines)), file=sys.stderr, flush=True)
