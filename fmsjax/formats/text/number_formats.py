"""What a workbook's number formats say of their cells: a unit of time, or a time of day."""

import re
from typing import NamedTuple
from xml.etree import ElementTree

from fmsjax.formats.text.units import SECONDS

_BUILT_IN_WITH_CLOCK = ("18", "19", "20", "21", "22")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')


class Styles(NamedTuple):
    """By a cell's attribute `s`."""

    units: dict[bytes, str]  # such as h, or min/100
    with_clock: frozenset[bytes]


def styles_of(xml: bytes) -> Styles:
    """`xml` is the workbook's styles.xml, or empty."""
    if not xml:
        return Styles({}, frozenset())
    root = ElementTree.fromstring(xml)
    codes = {
        each.get("numFmtId"): each.get("formatCode", "") for each in root.iterfind(".//{*}numFmt")
    }
    units = {}
    with_clock = set()
    for index, style in enumerate(root.iterfind("{*}cellXfs/{*}xf")):
        number = style.get("numFmtId")
        code = codes.get(number, "").partition(";")[0]
        pattern = re.sub(r"\[[^\]]*\]", "", _LITERAL.sub("", code)).lower().replace("general", "0")
        literal = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(code)).strip()
        if number in _BUILT_IN_WITH_CLOCK or "h" in pattern:
            with_clock.add(b"%d" % index)
        elif not re.search("[dmys]", pattern) and re.split("[/. ]", literal.lower())[0] in SECONDS:
            units[b"%d" % index] = literal
    return Styles(units, frozenset(with_clock))
