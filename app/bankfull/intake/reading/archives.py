"""The files in a zip or a gz."""

import gzip
import io
import zipfile
import zlib
from pathlib import PurePosixPath

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading import limits
from bankfull.intake.reading.options import option
from bankfull.intake.reading.refusals import Unclear, cure

DAMAGE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)

_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # Others unpack all at once.
_MOST_NAMED = 10


def is_packed(content: bytes) -> bool:
    return content.startswith((_ZIP, _GZIP))


def is_workbook(content: bytes) -> bool:
    if not content.startswith(_ZIP):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except DAMAGE_ERRORS:
        return False


def files_in(content: bytes, filename: str, chosen: str | None) -> dict[str, bytes] | None:
    """By name: the `chosen` one if it is there, or else all. None if this is no archive."""
    if not is_packed(content) or is_workbook(content):
        return None
    try:
        if content.startswith(_GZIP):
            files = {filename.removesuffix(".gz"): _gunzip(content)}
        else:
            files = _unzip(content, chosen)
    except DAMAGE_ERRORS as error:
        raise Invalid(f"The archive is damaged ({quoted(error)}). Pack it again.") from error
    files = {name: file for name, file in files.items() if is_workbook(file) or not is_packed(file)}
    if not files:
        raise Invalid("The archive is empty, or holds only other archives. Unpack it first.")
    return files


def choose_one(kind: str, names: list[str]) -> Unclear:
    shown = names[:_MOST_NAMED]
    return Unclear(
        f"Choose one of the {kind} {', '.join(map(quoted, shown))} with {option('sheet', 'NAME')}.",
        *(cure(f"For {quoted(name)}", sheet=name) for name in shown),
    )


def _gunzip(content: bytes) -> bytes:
    with gzip.open(io.BytesIO(content)) as file:
        unpacked = file.read(limits.most_unpacked(len(content)) + 1)
    limits.check_unpacked(len(unpacked), len(content))
    return unpacked


def _unzip(content: bytes, chosen: str | None) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [member for member in archive.infolist() if _is_visible(member)]
        members = [member for member in members if member.filename == chosen] or members
        limits.check(len(members), limits.ARCHIVED_FILES, "files in it")
        limits.check_unpacked(sum(member.file_size for member in members), len(content))
        return {member.filename: read_member(archive, member) for member in members}


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """No more than the size that it claims is unpacked."""
    if member.compress_type not in _BOUNDED_METHODS:
        raise ValueError("it is not packed with deflate")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def _is_visible(member: zipfile.ZipInfo) -> bool:
    parts = PurePosixPath(member.filename).parts
    is_hidden = any(part.startswith((".", "__MACOSX")) for part in parts)
    return bool(parts) and not member.is_dir() and not is_hidden
