"""Edit XML as text, so that whatever is not edited stays as it was written.

ElementTree renames namespace prefixes and drops the unused ones. A workbook also names prefixes in
the values of attributes, such as ``mc:Ignorable``, so Excel would report the result as damaged.

Elements are found by their local name, whatever their prefix. The text must hold no comments or
CDATA sections, which `simplified` removes, and an element must not contain another of its own name.
"""

import functools
import html
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

_ATTRIBUTE = re.compile(r"""([^\s=]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_COMMENT_OR_CDATA = re.compile(r"<!--.*?-->|<!\[CDATA\[(.*?)\]\]>", re.DOTALL)


@dataclass(slots=True)
class Element:
    """An element's prefix includes the colon, and its attributes and body are still escaped."""

    prefix: str
    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    body: str = ""

    def __str__(self) -> str:
        tag = self.prefix + self.name
        attributes = "".join([f' {key}="{value}"' for key, value in self.attributes.items()])
        return f"<{tag}{attributes}>{self.body}</{tag}>" if self.body else f"<{tag}{attributes}/>"

    def copy(self) -> "Element":
        return Element(self.prefix, self.name, dict(self.attributes), self.body)

    def get(self, attribute: str) -> str:
        """Return the unescaped value of an attribute, which is empty if there is none."""
        return html.unescape(self.attributes.get(attribute, ""))


def simplified(text: str) -> str:
    """Remove the comments, and turn each CDATA section into ordinary text."""
    return _COMMENT_OR_CDATA.sub(lambda match: html.escape(match[1] or "", quote=False), text)


def find_all(name: str, text: str) -> Iterator[Element]:
    """Yield the elements of a name, at any depth. Several names may be joined by ``|``."""
    return map(_parsed, _pattern(name).finditer(text))


def find(name: str, text: str) -> Element | None:
    return next(find_all(name, text), None)


def partition(name: str, text: str) -> tuple[str, Element, str]:
    """Return the first element of a name, with the text before it and the text after it."""
    match = _pattern(name).search(text)
    if match is None:
        raise ValueError(f"it has no {name} element")
    return text[: match.start()], _parsed(match), text[match.end() :]


def edited(name: str, text: str, edit: Callable[[Element], None]) -> str:
    """Return the text after ``edit`` has changed each element of a name in place."""

    def replacement(match: re.Match[str]) -> str:
        element = _parsed(match)
        original = element.copy()
        edit(element)
        return match[0] if element == original else str(element)

    return _pattern(name).sub(replacement, text)


def without(name: str, text: str, unwanted: Callable[[Element], bool] = lambda _: True) -> str:
    return _pattern(name).sub(lambda match: "" if unwanted(_parsed(match)) else match[0], text)


def with_child(text: str, parent: str, name: str, earlier: str) -> str:
    """Give ``parent`` an empty child, if the text has no element of that name.

    The schema fixes the order of children, and ``earlier`` names those that must come first.
    """
    if find(name, text):
        return text
    before, element, after = partition(parent, text)
    at = max((match.end() for match in _pattern(earlier).finditer(element.body)), default=0)
    element.body = f"{element.body[:at]}{Element(element.prefix, name)}{element.body[at:]}"
    return f"{before}{element}{after}"


@functools.cache
def _pattern(name: str) -> re.Pattern[str]:
    return re.compile(
        rf"""<((?:[\w.-]++:)?)({name})(?=[\s/>])
        ((?:[^"'/>]++|"[^"]*+"|'[^']*+')*+)
        (?:/>|>((?:[^<]++|<(?!/\1\2\s*>))*+)</\1\2\s*>)""",
        re.VERBOSE,
    )


def _parsed(match: re.Match[str]) -> Element:
    prefix, name, attributes, body = match.groups("")
    # A sheet may have a million rows, which should share the strings of their names.
    values = {
        sys.intern(key): double_quoted or single_quoted.replace('"', "&quot;")
        for key, double_quoted, single_quoted in _ATTRIBUTE.findall(attributes)
    }
    return Element(prefix, sys.intern(name), values, body)
