"""Self-contained HTML pages, from the Jinja templates in ``templates/``.

A template starts with ``{% extends "base.html" %}`` and fills the block ``content``. The macros
``figure``, ``table`` and ``notices`` come from ``{% import "parts.html" as parts %}``. Every value
is escaped, so a user's text stays text.
"""

import math
from functools import cache
from typing import Any

import jinja2

import ppgml

_MISSING = "\N{EN DASH}"


def render(template: str, *, title: str, simulated: bool = False, **values: Any) -> str:
    """Fill a template. ``simulated`` puts a banner that says so at the top of the page."""
    page = _environment().get_template(template)
    return page.render(title=title, simulated=simulated, version=ppgml.__version__, **values)


def number(value: float | None, digits: int = 2, signed: bool = False) -> str:
    """A number with fixed decimals and a true minus sign; a dash if it is missing."""
    if value is None or not math.isfinite(value):
        return _MISSING
    text = f"{round(value, digits) + 0.0:{'+' if signed else ''}.{digits}f}"
    return text.replace("-", "\N{MINUS SIGN}")


def percent(share: float | None) -> str:
    """A share as a whole percentage; a dash if it is missing."""
    text = number(None if share is None else 100 * share, 0)
    return text if text == _MISSING else f"{text}\N{NO-BREAK SPACE}%"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ppgml.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, percent=percent)
    return environment
