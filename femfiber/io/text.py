"""Text files, in whatever encoding they were saved."""

import codecs
import re
from pathlib import Path

from femfiber.base import files
from femfiber.base.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # which starts like the mark of UTF-16
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path) -> str:
    """The text with plain line ends. Bytes that are not UTF-8 are read as Windows-1252.

    Another code page garbles only letters outside ASCII, and so never a number or a key.
    """
    data = files.read(path)
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or a document. Save it as CSV or plain text.")
    try:
        text = data.decode(_encoding(data), "surrogateescape")
    except UnicodeError:
        raise InputError(f"{path} is cut short or is not text. Save or copy it again.") from None
    text = re.sub("[\udc80-\udcff]", _from_code_page, text).replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text.")
    if not text.strip():
        raise InputError(f"{path} is empty. Save or copy it again.")
    return re.sub("\r+\n|\r", "\n", text.rstrip("\x1a"))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _from_code_page(byte: re.Match[str]) -> str:
    return bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace")
