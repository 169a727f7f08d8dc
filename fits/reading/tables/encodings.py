"""Text in any usual encoding and with any line ends, as UTF-8 with line feeds."""

import codecs
import re

from fits.errors import InputError

ASSUMED_WESTERN = "Not UTF-8: read as cp1252. If names look wrong, save the file as UTF-8."
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Detectors fail on files that are mostly digits. A code page is taken only if it reveals a word for date or price.
_WORDS_BY_CODE_PAGE = {
    "cp932": ("受渡日", "年月日", "時刻", "プライス", "落札価格"),
    "cp1256": ("تاريخ", "ساعت", "قيمت"),
    "cp1251": ("Дата", "Цена", "Ціна"),
    "cp1250": ("Množství", "Číslo", "zł/", "Kč/"),
    "cp949": ("기간", "거래일", "가격"),
    "gbk": ("日期", "价格", "电价"),
}
_NOT_TABLES = (
    (rb"%PDF", "a PDF document"),
    (rb"\s*<(!doctype html|html|table|head|body)", "a web page, as a failed download leaves"),
    (rb"\s*<\?xml", "XML"),
    (rb"\s*(\{\s*\"|\[\s*[{\[])", "JSON"),
)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_HEAD_BYTES = 8192
# In UTF-16, every other byte of Latin text is zero: many on one side, and hardly any on the other.
_MANY_ZEROS, _FEW_ZEROS = 1 / 4, 1 / 40
_MOST_CONTROL_BYTES = 1 / 50  # random bytes have about four times this share


def as_utf8(name: str, data: bytes) -> tuple[bytes, tuple[str, ...]]:
    """Convert text to UTF-8 with line feeds. Return it, and a remark if its encoding had to be assumed."""
    remarks: tuple[str, ...] = ()
    if wide := _detect_utf16_or_32(data):
        try:
            data = data.decode(wide).encode()
        except UnicodeError:
            raise InputError(f"{name} starts as {wide.upper()} but is damaged or cut short. Save it again.") from None
    _check_is_table(name, data[:_HEAD_BYTES].removeprefix(codecs.BOM_UTF8))
    if not data.isascii():
        text, remarks = _decode(data)
        data = text.replace("\ufeff", "").encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\0", b"").removesuffix(b"\x1a"), remarks


def _detect_utf16_or_32(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_HEAD_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > _MANY_ZEROS * len(head) and min(even, odd) < _FEW_ZEROS * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _check_is_table(name: str, head: bytes) -> None:
    found = next((what for pattern, what in _NOT_TABLES if re.match(pattern, head, re.IGNORECASE)), None)
    if found is None and len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > _MOST_CONTROL_BYTES * len(head):
        found = "not text"
    if found:
        raise InputError(f"{name} is {found}. Give a table: CSV, TSV, xlsx, Parquet, or a zip of these.")


def _decode(data: bytes) -> tuple[str, tuple[str, ...]]:
    """Decode as UTF-8, else in the code page that reveals a known word, else as cp1252. Also return remarks."""
    try:
        return data.decode(), ()
    except UnicodeDecodeError:
        pass
    for encoding, telling in _WORDS_BY_CODE_PAGE.items():
        head = data[:_HEAD_BYTES].decode(encoding, errors="replace")
        if any(word in head for word in telling):
            return data.decode(encoding, errors="replace"), (f"Not UTF-8: read as {encoding}.",)
    # What is well-formed UTF-8 stays so, for a file that was edited in two encodings.
    text = data.decode(errors="surrogateescape").translate(_STRAY_BYTES)
    return text, (ASSUMED_WESTERN,)
