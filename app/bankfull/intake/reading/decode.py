"""Bytes as text."""

import codecs
import re

from bankfull.foundation.errors import Invalid

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows, classic Mac and DOS. Statistical detectors go wrong on a header's two or three accents.
_CODE_PAGES = "cp1252", "mac-roman", "cp850"
_EXPECTED = re.compile("[äöüßéèêàçñáíóúÄÖÜÉ°²³º]")


def decode(content: bytes) -> str:
    text = content.decode(_encoding(content), errors="replace")
    if not text.strip():
        raise Invalid("The file is empty. Export it again.")
    if "\0" in text:
        raise Invalid("The file is not text. Save it as CSV or xlsx, and unpack any archive.")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    # As copied from a chat or a README. The lines keep their numbers.
    return re.sub("^```.*", "", text, flags=re.MULTILINE) if "```" in text else text


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    for encoding, high_bytes in ("utf-16-le", content[1:64:2]), ("utf-16-be", content[:64:2]):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    # A stray byte does not make a UTF-8 file a legacy one.
    accents = "".join(re.findall(r"[^\x00-\x7f]+", content[: 2**22].decode(errors="replace")))
    if accents.count("\ufffd") <= len(accents) / 2:
        return "utf-8"
    return max(
        _CODE_PAGES,
        key=lambda page: len(_EXPECTED.findall(content[:20_000].decode(page, "replace"))),
    )
