import base64

import matplotlib
import pytest

from ppgml.plot.style import colours, label
from ppgml.report.figures import picture
from ppgml.report.page import number, percent, render


def test_a_page_escapes_its_values_and_says_what_it_is_not():
    page = render("base.html", title="<script>{{ 1 + 1 }}")
    assert "&lt;script&gt;{{ 1 + 1 }}" in page and "<script>" not in page
    assert "not a medical device" in page
    assert "Simulated" not in page
    assert "Simulated" in render("base.html", title="", simulated=True)


def test_numbers_have_no_negative_zero_and_no_nan():
    assert [number(-0.001), number(0.5, signed=True)] == ["0.00", "+0.50"]
    assert number(float("nan")) == percent(None) == "\N{EN DASH}"


@pytest.mark.filterwarnings("error")
def test_any_label_is_drawn_and_the_callers_style_is_left_alone():
    before = matplotlib.rcParams["text.parse_math"]

    def draw(ax):
        for text in ("$\\x{$", "_low", "\N{CJK UNIFIED IDEOGRAPH-9AD8}"):
            ax.plot([0, 1], label=label(text))
        assert len(ax.legend().get_texts()) == 3
        return ax

    image = picture(draw, width=2, height=2).pdf
    assert base64.b64decode(image.partition(",")[2]).startswith(b"%PDF")
    assert matplotlib.rcParams["text.parse_math"] == before


@pytest.mark.parametrize("ordered", [True, False])
def test_classes_get_different_colours(ordered):
    assert len(set(colours(10, ordered=ordered))) == 10
