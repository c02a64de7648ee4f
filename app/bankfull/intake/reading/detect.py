"""Telling a file's format from its content."""

import csv
import re
from collections.abc import Callable, Iterable
from pathlib import PurePosixPath
from typing import TypeVar

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading import limits
from bankfull.intake.reading.archives import choose_one, files_in, is_workbook
from bankfull.intake.reading.binary import binary_format, read_binary
from bankfull.intake.reading.decode import decode
from bankfull.intake.reading.documents import parse_json, parse_xml
from bankfull.intake.reading.formats import (
    canada,
    environment_agency,
    fews,
    ghcn,
    hubeau,
    kiwis,
    nrfa,
    open_meteo,
    usgs,
)
from bankfull.intake.reading.formats.json_rows import read_json_rows
from bankfull.intake.reading.formats.waterml import read_waterml
from bankfull.intake.reading.formats.waterml_1 import read_waterml_1
from bankfull.intake.reading.names import meaning
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.table import PLAIN_FORMATS, TextTable
from bankfull.intake.reading.text import read_text
from bankfull.intake.reading.workbook import read_workbook

Document = TypeVar("Document")
Reader = Callable[[Document], TextTable | None]

JSON_READERS = (
    canada.read_canada,
    usgs.read_ogc,
    usgs.read_waterservices,
    environment_agency.read_readings,
    hubeau.read_hubeau,
    fews.read_pi_json,
    open_meteo.read_open_meteo,
    kiwis.read_kiwis,
    nrfa.read_nrfa,
    read_json_rows,
)
XML_READERS = (fews.read_pi_xml, read_waterml, read_waterml_1)
TEXT_READERS = (
    ghcn.read_dly,
    environment_agency.read_readings_csv,
    hubeau.read_hubeau_csv,
    usgs.read_ogc_csv,
)

_START_CHARACTERS = 1000
_JSON_START = re.compile(r'\{|\[\s*[\[{\]\d"]')  # A title such as [Wye] is not JSON.
# What a reader runs into when a file of its format is not shaped as it should be.
_SHAPE_ERRORS = (
    IndexError,
    TypeError,
    AttributeError,
    ValueError,
    ArithmeticError,
    OSError,
    csv.Error,
)


def to_table(content: bytes, filename: str, options: ReadOptions) -> TextTable:
    """A file of any format as a table. Its name serves only to find a station's id."""
    content, filename, options = unpacked(content, filename, options)
    if is_workbook(content):
        return read_workbook(content, options)
    if format := binary_format(content):
        return read_binary(content, format, options)
    text = decode(content)
    return structured_table(text) or read_text(text, filename, options)


def unpacked(content: bytes, filename: str, options: ReadOptions) -> tuple[bytes, str, ReadOptions]:
    """The file itself, or the one in it that holds observations, with its name and its options."""
    limits.check(len(content), limits.BYTES, "bytes")
    files = files_in(content, filename, options.sheet)
    if files is None:
        return content, filename, options
    if options.sheet in files:
        options = options.model_copy(update={"sheet": None})
    if len(files) > 1:
        with_series = [name for name in files if _names_a_series(files[name], name, options)]
        if len(with_series) != 1:
            raise choose_one("files", with_series or list(files))
        files = {name: files[name] for name in with_series}
    [(name, content)] = files.items()
    return content, PurePosixPath(name).name, options


def _names_a_series(content: bytes, name: str, options: ReadOptions) -> bool:
    """An agency packs its data with descriptions of the station, which have dates too."""
    try:
        table = to_table(content, name, options)
    except Invalid:
        return False
    return table.format not in PLAIN_FORMATS or any(meaning(name).variable for name in table.header)


def structured_table(text: str) -> TextTable | None:
    """The table of a format that is not a matter of rows and separators."""
    start = text[:_START_CHARACTERS].lstrip()
    if _JSON_START.match(start):
        return _read_document(JSON_READERS, parse_json(text), "JSON")
    if start.startswith("<"):
        return _read_document(XML_READERS, parse_xml(text), "XML")
    return _try_readers(TEXT_READERS, text)


def _read_document(readers: Iterable[Reader[Document]], document: Document, kind: str) -> TextTable:
    if (table := _try_readers(readers, document)) is None:
        raise Invalid(
            f"The {kind} is in no format that Bankfull reads. Send CSV, or rows like "
            '[{"date": "2024-05-01", "discharge": 41.2}].'
        )
    return table


def _try_readers(readers: Iterable[Reader[Document]], document: Document) -> TextTable | None:
    """The table from the first reader that knows the document as its own."""
    try:
        for reader in readers:
            if (table := reader(document)) is not None:
                return table
    except KeyError as error:
        raise Invalid(
            f"The file lacks the field {quoted(error.args[0])}. Export it again in full."
        ) from error
    except _SHAPE_ERRORS as error:
        raise Invalid(
            f"The file departs from its format: {quoted(error, limit=150)}. Export it again."
        ) from error
    return None
