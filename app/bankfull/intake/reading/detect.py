"""Telling a file's format from its content."""

import csv
import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading import limits
from bankfull.intake.reading.decode import decode
from bankfull.intake.reading.documents import parse_json, parse_xml
from bankfull.intake.reading.formats import (
    canada,
    environment_agency,
    fews,
    ghcn,
    hubeau,
    open_meteo,
    usgs,
)
from bankfull.intake.reading.formats.json_rows import read_json_rows
from bankfull.intake.reading.formats.waterml import read_waterml
from bankfull.intake.reading.table import TextTable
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
    read_json_rows,
)
XML_READERS = (fews.read_pi_xml, read_waterml)
TEXT_READERS = (ghcn.read_dly, environment_agency.read_readings_csv, hubeau.read_hubeau_csv)

_ZIP_SIGNATURE = b"PK\x03\x04"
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


def to_table(content: bytes, filename: str, sheet: str | None) -> TextTable:
    """A file of any format as a table. Its name serves only to find a station's id."""
    limits.check(len(content), limits.BYTES, "bytes")
    if content.startswith(_ZIP_SIGNATURE):
        return read_workbook(content, sheet)
    text = decode(content)
    start = text[:_START_CHARACTERS].lstrip()
    if _JSON_START.match(start):
        return _read_document(JSON_READERS, parse_json(text), "JSON")
    if start.startswith("<"):
        return _read_document(XML_READERS, parse_xml(text), "XML")
    return _try_readers(TEXT_READERS, text) or read_text(text, filename)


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
