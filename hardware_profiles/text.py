"""Text files as people save them. The one place where bytes become text."""

import codecs
import re

from processing.errors import InputError

_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_EAST_ASIAN = ("cp932", "gbk", "cp949", "cp950")
# Western text has accents and symbols in ones and twos; other scripts, read as Western, come out in runs.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[À-ÿ]{3}|[^\x00-\x7fÀ-ÿŠšŽžŒœ°º±²³µ·§©®€£–—‘’“”„…«»\xa0]")
_NOT_JAPANESE = re.compile(r"[\uff61-\uff9f\ue000-\uf8ff\x80]")
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(data: bytes) -> str:
    """The text of a whole file."""
    return data.decode(detect_encoding(data), errors="replace").lstrip("\ufeff")


def detect_encoding(start: bytes) -> str:
    """The codec for a file that starts with these bytes. Raises InputError if it is not text."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:4096:2].count(0), start[1:4096:2].count(0)
    if abs(even - odd) > min(len(start), 4096) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    start = start.rstrip(b"\0")  # which a power cut leaves
    if len(_CONTROLS.findall(start[:4096])) > 2 + len(start[:4096]) / 20:
        raise InputError("This is not a text file. Check the path, or export it as text from the program that made it.")
    as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    broken = as_utf8.count("\ufffd")
    # Other encodings seldom make valid UTF-8 by chance, so a stray byte among sound letters is only a stray byte.
    if 3 * broken <= len(as_utf8) - len(as_utf8.encode("ascii", "ignore")):
        return "utf-8"
    return _code_page(b"\n".join(line for line in start.splitlines() if not line.isascii())[:20_000])


def _code_page(data: bytes) -> str:
    readings = {name: text for name in ("cp1252", *_EAST_ASIAN) if (text := _strictly(data, name))}
    if "cp1252" in readings and not _NOT_WESTERN.search(readings["cp1252"]):
        return "cp1252"
    for name in _EAST_ASIAN:
        if re.search("℃|°C", readings.get(name, "")):
            return name
    if "cp932" in readings and not _NOT_JAPANESE.search(readings["cp932"]):
        return "cp932"
    if re.fullmatch(r"[\x00-\x7f가-힣]+", _strictly(data, "euc_kr") or ""):
        return "cp949"
    if _strictly(data, "gb2312"):
        return "gbk"

    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=[*readings, "cp1251"]).best()
    return best.encoding if best else "cp1252"


def _strictly(data: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeDecodeError:
        return None
