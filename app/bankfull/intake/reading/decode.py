"""Bytes as text."""

import codecs
import re

from bankfull.foundation.errors import Invalid

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows, classic Mac and DOS. Statistical detectors go wrong on a header's two or three accents.
_CODE_PAGES = ("cp1252", "mac-roman", "cp850")
_EXPECTED_ACCENTS = re.compile("[äöüßéèêàçñáíóúÄÖÜÉ°²³º]")
_DOS_END_OF_FILE = "\x1a"

# How much of the file's start each guess looks at.
_UTF16_SAMPLE_BYTES = 64
_UTF8_SAMPLE_BYTES = 4 * 2**20
_CODE_PAGE_SAMPLE_BYTES = 20_000
_UTF16_ASCII_SHARE = 0.8


def decode(content: bytes) -> str:
    """The file's text, with plain line ends, whatever its encoding."""
    text = content.decode(_encoding(content), errors="replace")
    if not text.strip():
        raise Invalid("The file is empty. Export it again.")
    if "\0" in text:
        raise Invalid(
            "The file is not text. Save it as CSV or xlsx. Of archives, zip and gz are read."
        )
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "```" in text:  # As copied from a chat or a README. The lines keep their numbers.
        text = re.sub("^```.*", "", text, flags=re.MULTILINE)
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    if _is_mostly_zero(content[1:_UTF16_SAMPLE_BYTES:2]):
        return "utf-16-le"
    if _is_mostly_zero(content[0:_UTF16_SAMPLE_BYTES:2]):
        return "utf-16-be"
    if _is_mostly_utf8(content[:_UTF8_SAMPLE_BYTES]):
        return "utf-8"
    return _likeliest_code_page(content[:_CODE_PAGE_SAMPLE_BYTES])


def _is_mostly_zero(high_bytes: bytes) -> bool:
    """In UTF-16, the high byte of every ASCII character is zero."""
    return high_bytes.count(0) > _UTF16_ASCII_SHARE * len(high_bytes)


def _is_mostly_utf8(sample: bytes) -> bool:
    """A stray byte does not make a UTF-8 file a legacy one."""
    beyond_ascii = "".join(re.findall(r"[^\x00-\x7f]+", sample.decode(errors="surrogateescape")))
    return len(re.findall("[\udc80-\udcff]", beyond_ascii)) <= len(beyond_ascii) / 2


def _likeliest_code_page(sample: bytes) -> str:
    def expected_accents(code_page: str) -> int:
        return len(_EXPECTED_ACCENTS.findall(sample.decode(code_page, errors="replace")))

    return max(_CODE_PAGES, key=expected_accents)
