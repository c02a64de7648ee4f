"""Telling a file's format from its content."""

import csv
import json
import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading import limits
from bankfull.intake.reading.decode import decode
from bankfull.intake.reading.formats import environment_agency, fews, ghcn, hubeau, open_meteo, usgs
from bankfull.intake.reading.formats.json_rows import read_json_rows
from bankfull.intake.reading.formats.waterml import read_waterml
from bankfull.intake.reading.table import Table
from bankfull.intake.reading.text import read_text
from bankfull.intake.reading.workbook import read_workbook

JSON_READERS = (
    usgs.read_ogc,
    usgs.read_waterservices,
    environment_agency.read_readings,
    hubeau.read_hubeau,
    fews.read_pi_json,
    open_meteo.read_open_meteo,
    read_json_rows,
)
XML_READERS = fews.read_pi_xml, read_waterml
TEXT_READERS = ghcn.read_dly, environment_agency.read_readings_csv, hubeau.read_hubeau_csv

Document = TypeVar("Document")
_UNKNOWN = (
    'The {} is in no format that Bankfull reads. Send CSV, or rows like [{{"date": "2024-05-01", '
    '"discharge": 41.2}}].'
)
_STRINGS = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?')


def to_table(content: bytes, filename: str, sheet: str | None) -> Table:
    limits.check(len(content), limits.BYTES, "bytes")
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, sheet)
    text = decode(content)
    start = text[:1000].lstrip()
    if re.match(r'\{|\[\s*[\[{\]\d"]', start):
        return _first(JSON_READERS, _json(text)) or _unknown("JSON")
    if start.startswith("<"):
        return _first(XML_READERS, _xml(text)) or _unknown("XML")
    return _first(TEXT_READERS, text) or read_text(text, filename)


def _first(
    readers: Iterable[Callable[[Document], Table | None]], document: Document
) -> Table | None:
    try:
        return next(filter(None, (reader(document) for reader in readers)), None)
    except KeyError as error:
        raise Invalid(
            f"The file lacks the field {quoted(error.args[0])}. Export it again in full."
        ) from error
    except (
        IndexError,
        TypeError,
        AttributeError,
        ValueError,
        ArithmeticError,
        OSError,
        csv.Error,
    ) as error:
        raise Invalid(
            f"The file departs from its format: {quoted(error, 150)}. Export it again."
        ) from error


def _unknown(kind: str) -> Table:
    raise Invalid(_UNKNOWN.format(kind))


def _json(text: str) -> Any:
    marks = np.frombuffer(_STRINGS.sub("", text).encode(), np.uint8) | 0x20  # `[` becomes `{`.
    brackets = marks[(marks == ord("{")) | (marks == ord("}"))]
    limits.check(len(brackets) // 2, limits.ROWS, "objects")
    limits.check(
        np.where(brackets == ord("{"), 1, -1).cumsum().max(), limits.NESTING, "levels of nesting"
    )
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise Invalid(f"The file is not valid JSON: {error}. Correct it.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs) and any(found[key] != value for key, value in pairs):
        raise ValueError(f"an object has two values for one of {quoted(list(found))}")
    return found


def _xml(text: str) -> Element:
    limits.check(text.count("<"), limits.ROWS, "XML tags")
    parser: Any = ElementTree.XMLParser(forbid_dtd=True)
    depth = 0
    opening, closing = parser.parser.StartElementHandler, parser.parser.EndElementHandler

    def descend(*element: Any) -> None:
        nonlocal depth
        limits.check(depth := depth + 1, limits.NESTING, "levels of nesting")
        opening(*element)

    def ascend(tag: str) -> None:
        nonlocal depth
        depth -= 1
        closing(tag)

    parser.parser.StartElementHandler, parser.parser.EndElementHandler = descend, ascend
    try:
        parser.feed(text.lstrip())
        root: Element = parser.close()
    except DefusedXmlException:
        raise Invalid("The XML has a DOCTYPE, which could define entities. Remove it.") from None
    except (ParseError, ValueError, LookupError) as error:
        raise Invalid(f"The file is not valid XML: {error}. Correct it.") from None
    return root
