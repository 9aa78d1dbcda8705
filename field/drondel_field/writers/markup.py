"""XML from nested dictionaries."""

from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

KML = "http://www.opengis.net/kml/2.2"


def format_xml(tag: str, content: Mapping[str, Any]) -> str:
    """A key that starts with @ is an attribute, and a list gives an element for each item."""
    root = _filled(ElementTree.Element(tag), content)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _filled(element: ElementTree.Element, content: Any) -> ElementTree.Element:
    if not isinstance(content, Mapping):
        element.text = "".join(c if c.isprintable() else " " for c in str(content))
        return element
    for key, value in content.items():
        if key.startswith("@"):
            element.set(key[1:], str(value))
            continue
        for item in value if isinstance(value, list) else [value]:
            _filled(ElementTree.SubElement(element, key), item)
    return element
