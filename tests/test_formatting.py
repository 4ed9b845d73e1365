from hypothesis import given
from hypothesis import strategies as st

from ppgml import formatting
from ppgml.messages import commonest_reasons, kind_of
from ppgml.report import page


@given(st.floats(-2, 2))
def test_a_page_and_a_summary_round_alike(value):
    def ascii_only(text):
        return text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")

    assert ascii_only(page.number(value)) == formatting.figure(value)
    assert ascii_only(page.percent(value)) == formatting.percent(value)


def test_figures_are_rounded_to_their_size():
    assert [formatting.figure(12.345, like) for like in (0.1, 1, 12, 300)] == [
        "12.345",
        "12.35",
        "12.3",
        "12",
    ]
    assert [formatting.percent(share) for share in (0, 0.004, 0.5, None)] == [
        "0 %",
        "0.4 %",
        "50 %",
        "",
    ]
    assert formatting.interval(0.5, 0.9795) == "0.50 to 0.98"
    assert formatting.interval(0.996, 0.999) == "0.996 to 0.999"
    assert formatting.with_interval({"a": 0.5, "a_low": float("nan")}, "a") == "0.50"


def test_messages_are_of_a_kind_whatever_their_files_figures_and_brackets():
    first, second = "a.csv: 2 of 39 odd (x 1.5). Fix it", "b.csv: 11 of 39 odd (y -3, z 2)"
    assert kind_of(first, ["a.csv"]) == kind_of(second, ["b.csv"]) == "N of N odd"
    files = [["a.csv"], ["b.csv"], [None], [None]]
    assert commonest_reasons([first, second, "flat", ""], files, "are lost") == (
        "3 of 4 rows (75 %) are lost. The commonest reasons: N of N odd (2); flat (1)."
    )
