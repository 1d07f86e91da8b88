"""Quote the commands that we print, so that they can be pasted into any shell."""

import re
import shlex
import sys
from collections.abc import Iterable

_NEEDS_NO_QUOTES = re.compile(r"[\w./:+-][\w./:+=-]*", re.ASCII)
# What some shell interprets even between double quotes.
_ACTIVE_IN_DOUBLE_QUOTES = re.compile(
    r"""["“”„$`]         # quotes (PowerShell also takes curly ones), variables and commands
    | [\x00-\x1f]        # line breaks and other control characters
    | !(?!=)             # bash's history
    | %.*%               # cmd.exe's variables
    | \\(\\|$)           # a backslash that escapes another, or the closing quote
    """,
    re.VERBOSE,
)


def quote(word: str) -> str:
    """One argument, written so that cmd.exe, PowerShell and POSIX shells all pass it unchanged.

    No such form exists for text with `$`, backticks, double quotes and the like. That is put in
    single quotes, for PowerShell on Windows and for a POSIX shell elsewhere.
    """
    if _NEEDS_NO_QUOTES.fullmatch(word):
        return word
    if not _ACTIVE_IN_DOUBLE_QUOTES.search(word):
        return f'"{word}"'
    if sys.platform == "win32":
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    return shlex.quote(word)


def join(words: Iterable[str]) -> str:
    return " ".join(map(quote, words))
