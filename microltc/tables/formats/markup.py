"""XML, parsed without entities and within a limit on its nesting."""

import re
from xml.etree import ElementTree

from microltc.tables.source import Source

_DEEPEST = 100


def is_markup(text: str) -> bool:
    return bool(re.match(r"\s*<(?:\?xml|XTbML|!DOCTYPE|html|table\b|meta\b|(?:\w+:)?Workbook)", text, re.I))


def is_web_page(text: str) -> bool:
    return bool(re.search(r"<(?:!doctype html|html[\s>])|^\s*<(?:table|meta)\b", text[:1000], re.I))


def parse_xml(source: Source, text: str) -> ElementTree.Element:
    """Return the root element."""
    # Entities can only be declared in a document type, which no format of tables has a use for.
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise source.error("it declares a document type or entities, which are never expanded. Remove them.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise source.error(f"its XML is damaged ({error}). Download it again.") from None
    level = [root]
    for _ in range(_DEEPEST):
        level = [child for element in level for child in element]
    if level:
        raise source.error(f"its XML is nested deeper than the limit of {_DEEPEST}. Download it again.")
    return root


def local_name(tag: str) -> str:
    """Return the name of an element or an attribute without its namespace."""
    return tag.rpartition("}")[2]
