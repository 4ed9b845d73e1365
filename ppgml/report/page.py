"""Self-contained HTML pages, from the Jinja templates in ``templates/``.

A template starts with ``{% extends "base.html" %}`` and fills the block ``content``. The macros
``figure``, ``table`` and ``notices`` come from ``{% import "parts.html" as parts %}``. ``text`` is
the module ``ppgml.formatting``. Every value is escaped, so a user's text stays text.
"""

import re
from functools import cache
from typing import Any

import jinja2

import ppgml
from ppgml import formatting
from ppgml.report.downloads import with_csv_links

_MISSING = "\N{EN DASH}"


def render(template: str, *, title: str, simulated: bool = False, **values: Any) -> str:
    """Fill a template. ``simulated`` puts a banner that says so at the top of the page."""
    page = _environment().get_template(template)
    values |= {"title": title, "simulated": simulated, "version": ppgml.__version__}
    return with_csv_links(page.render(values))


def number(value: float | None, digits: int = 2, signed: bool = False) -> str:
    """``formatting.number`` set for a page; a dash if it is missing."""
    return unbroken(formatting.number(value, digits, signed)) or _MISSING


def percent(share: float | None) -> str:
    """``formatting.percent`` set for a page; a dash if it is missing."""
    return unbroken(formatting.percent(share)) or _MISSING


def quoted(text: object) -> str:
    """A user's word in quotation marks, so that a class such as "none" or 0 reads as a name."""
    return f"\N{LEFT DOUBLE QUOTATION MARK}{text}\N{RIGHT DOUBLE QUOTATION MARK}"


def capital(text: str) -> str:
    """The text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    """A reason or a warning with a full stop, and with a capital unless it opens with a name."""
    is_word = text.partition(" ")[0].rstrip(",").isalpha()
    return (capital(text) if is_word else text).rstrip(".") + "."


def unbroken(text: object) -> str:
    """Figures with true minus signs, and with spaces that break only before a bracket."""
    return re.sub(r" (?!\()", "\N{NO-BREAK SPACE}", str(text)).replace("-", "\N{MINUS SIGN}")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ppgml.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (capital, number, percent, quoted, sentence, unbroken)
    environment.filters.update({each.__name__: each for each in filters})
    environment.globals["text"] = formatting
    return environment
