"""Parsing JSON, XML and an API's CSV, within limits on their size and depth."""

import csv
import json
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading import limits

_JSON_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?')
_HEADER_CHARACTERS = 2000
_SQUARE_TO_CURLY = bytes.maketrans(b"[]", b"{}")


def parse_json(text: str) -> Any:
    _check_brackets(text)
    try:
        return json.loads(text, object_pairs_hook=_without_conflicts)
    except ValueError as error:
        raise Invalid(f"The file is not valid JSON: {error}. Correct it.") from None


def parse_xml(text: str) -> Element:
    limits.check(text.count("<"), limits.ROWS, "XML tags")
    parser: Any = ElementTree.XMLParser(forbid_dtd=True)
    _limit_nesting(parser.parser)
    try:
        parser.feed(text.lstrip())
        root: Element = parser.close()
    except DefusedXmlException:
        raise Invalid("The XML has a DOCTYPE, which could define entities. Remove it.") from None
    except (ParseError, ValueError, LookupError) as error:
        raise Invalid(f"The file is not valid XML: {error}. Correct it.") from None
    return root


def csv_records(text: str, *needed: str) -> Iterator[dict[str, str]] | None:
    """The rows by their columns' names, or None unless the first line has all that are needed."""
    header = text[:_HEADER_CHARACTERS].partition("\n")[0]
    if not all(name in header for name in needed):
        return None
    return csv.DictReader(text.split("\n"), delimiter=max(",;\t", key=header.count))


def _check_brackets(text: str) -> None:
    """Counting comes before parsing, which would build every object and recurse at every level."""
    structure = _JSON_STRING.sub("", text).encode().translate(_SQUARE_TO_CURLY)
    characters = np.frombuffer(structure, np.uint8)
    brackets = characters[(characters == ord("{")) | (characters == ord("}"))]
    limits.check(len(brackets) // 2, limits.ROWS, "objects")
    depths = np.where(brackets == ord("{"), 1, -1).cumsum()
    limits.check(depths.max(), limits.NESTING, "levels of nesting")


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A key may come twice only with the same value. `json` itself would keep the last."""
    members = dict(pairs)
    if len(members) < len(pairs) and any(members[key] != value for key, value in pairs):
        raise ValueError(f"an object has two values for one of {quoted(list(members))}")
    return members


def _limit_nesting(expat: Any) -> None:
    start_element = expat.StartElementHandler
    end_element = expat.EndElementHandler
    depth = 0

    def descend(tag: str, attributes: list[str]) -> None:
        nonlocal depth
        depth += 1
        limits.check(depth, limits.NESTING, "levels of nesting")
        start_element(tag, attributes)

    def ascend(tag: str) -> None:
        nonlocal depth
        depth -= 1
        end_element(tag)

    expat.StartElementHandler = descend
    expat.EndElementHandler = ascend
