"""Print to streams of any encoding: prose stays readable, and data stay UTF-8."""

import codecs
import io
import locale
import sys

_SPELL_OUT = "robmiss.spell_out"  # the name of our codec error handler
_ASCII_SPELLINGS = {
    "α": "alpha",
    "β": "beta",
    "δ": "delta",
    "θ": "theta",
    "μ": "mu",
    "π": "pi",
    "σ": "sigma",
    "χ": "chi",
    "ψ": "psi",
    "−": "-",
    "–": "-",
    "—": "--",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "²": "^2",
    "√": "sqrt",
    "∞": "inf",
    "≈": "~",
    "≤": "<=",
    "≥": ">=",
    "…": "...",
    "’": "'",
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Write mathematical symbols in ASCII, and any other character as Python's escape for it."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    characters = error.object[error.start : error.end]
    return "".join(_ASCII_SPELLINGS.get(c) or ascii(c)[1:-1] for c in characters), error.end


codecs.register_error(_SPELL_OUT, _spell_out)


def _encodable(text: str) -> str:
    """Text that both stdout and a file opened with the default encoding can take."""
    for encoding in (getattr(sys.stdout, "encoding", None), locale.getpreferredencoding(False)):
        if isinstance(encoding, str):
            text = text.encode(encoding, _SPELL_OUT).decode(encoding)
    return text


class Text(str):
    """A string that prints under any encoding, and that a notebook shows as it would print.

    Where μ cannot be encoded it becomes "mu", and so on. That is decided when the string is made,
    for `file.write`, and again when it is printed, since stdout may have been redirected.
    """

    def __new__(cls, text: str) -> "Text":
        return super().__new__(cls, _encodable(text))

    def __str__(self) -> str:
        return _encodable(self)

    __repr__ = __str__


def spell_out_on_standard_streams() -> None:
    """Make stdout and stderr spell out what they cannot encode. Only the command does this."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELL_OUT)


def print_data(text: str) -> None:
    """Write CSV or JSON to stdout as UTF-8, without the platform's translation of line ends."""
    sys.stdout.flush()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.buffer.write(text.encode("utf-8", errors="backslashreplace"))
    else:
        sys.stdout.write(text)
    sys.stdout.flush()
