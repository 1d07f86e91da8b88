"""Find the encoding of some bytes. Every format takes Python's names for encodings."""

import codecs
import re
from itertools import islice

from charset_normalizer import from_bytes

from robmiss.errors import DataError
from robmiss.options import option

BAD = "\ufffd"  # stands for a byte that is not of the encoding
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def check_encoding(encoding: str) -> None:
    try:
        b"a".decode(encoding, errors="replace")
    except (LookupError, ValueError):
        raise DataError(f"There is no encoding {encoding!r}; try utf-8 or cp1252.") from None


def bad_byte(place: str, name: str, encoding: str) -> str:
    return (
        f"{place.capitalize()} has a byte that is not {encoding}, in column {name!r}. "
        f"Correct it, or set {option('encoding')}."
    )


def detect(raw: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    lenient = raw.decode("utf-8", errors="replace")
    if not (broken := lenient.count(BAD) - raw.count(BAD.encode())):
        return "utf-8"
    chinese = _is_chinese(raw)
    # Other encodings almost never make valid UTF-8 by chance, so a few bad bytes are damage.
    if not chinese and len(lenient) - len(lenient.encode("ascii", errors="ignore")) > 2 * broken:
        return "utf-8"
    notes.append(f"the encoding is a guess (if labels look wrong, set {option('encoding')})")
    if chinese:
        return "gb18030"  # which includes GBK
    guesses = from_bytes(raw)
    best = guesses.best()
    # Short files fit many code pages; the Western one is by far the likeliest of them.
    western = [guess for guess in guesses if "cp1252" in guess.could_be_from_charset]
    if best is None or (western and western[0].chaos <= best.chaos + 0.1):
        return "cp1252"
    return best.encoding


def _is_chinese(raw: bytes) -> bool:
    """Whether nearly all that is not ASCII is GBK's punctuation and commonest characters.

    A table has too few words for a general detector. Korean uses only the first of those rows.
    """
    pairs = [match[0] for match in islice(re.finditer(rb"(?s)[\x80-\xff].?", raw), 5000)]
    common = [p for p in pairs if re.fullmatch(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", p)]
    korean = len(set(common)) > 8 and max(common) < b"\xc9"
    return len(common) > 0.8 * len(pairs) and len(set(common)) > 1 and not korean
