"""Find the encoding of some bytes. Every format takes Python's names for encodings."""

import codecs
import re
from itertools import islice

from charset_normalizer import from_bytes

from robmiss.errors import DataError
from robmiss.options import option

BAD = "\ufffd"  # stands for a byte that is not of the encoding
_HEAD_BYTES = 4000  # to look at for the null bytes of UTF-16
_UTF16_NULLS = 0.25  # a share of the bytes; half are null if the text is all Latin letters
_WESTERN_ALLOWANCE = 0.1  # how much worse, by charset_normalizer's "chaos", cp1252 may fit
_GBK_SAMPLE, _GBK_SHARE = 5000, 0.8  # characters to look at, and the share that must be common
# Korean syllables in EUC-KR have first bytes below 0xC9. So many different characters all in that
# range would be unlikely in Chinese.
_KOREAN_END, _KOREAN_EVIDENCE = b"\xc9", 8
_BYTE_ORDER_MARKS = [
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
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:_HEAD_BYTES]
    if head.count(0) > _UTF16_NULLS * len(head):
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
    if best is None or (western and western[0].chaos <= best.chaos + _WESTERN_ALLOWANCE):
        return "cp1252"
    return best.encoding


def _is_chinese(raw: bytes) -> bool:
    """Whether nearly all non-ASCII characters are GBK's punctuation or commonest characters.

    A table has too few words for a general detector.
    """
    pairs = [match[0] for match in islice(re.finditer(rb"(?s)[\x80-\xff].?", raw), _GBK_SAMPLE)]
    common = [p for p in pairs if re.fullmatch(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", p)]
    korean = len(set(common)) > _KOREAN_EVIDENCE and max(common) < _KOREAN_END
    return len(common) > _GBK_SHARE * len(pairs) and len(set(common)) > 1 and not korean
