import numpy as np
import pytest
from matplotlib.figure import Figure

import ppgml
from ppgml import plot
from ppgml.datasets import simulate_cohort

pytestmark = pytest.mark.filterwarnings("ignore")
CLASSES = ["$\\x{$", "_low", "<script>", "x" * 90, "y"]


@pytest.fixture(scope="module")
def result():
    cohort = simulate_cohort(20, n_recordings=1, n_levels=5, duration_s=8)
    cohort["level"] = np.take(CLASSES, cohort.level)
    return ppgml.train(cohort, target="level", recipe="templates", folds=2, repeats=1)


@pytest.mark.parametrize("name", ["confusion", "roc", "calibration", "class_waves"])
def test_any_class_is_named_and_no_legend_covers_the_plot(name, result):
    ax = getattr(plot, name)(result, ax=Figure(layout="constrained").subplots())
    ax.figure.draw_without_rendering()
    legend = ax.get_legend()
    assert len(legend.texts if legend else ax.get_yticklabels()) == len(CLASSES)
    assert not legend or not legend.get_window_extent().overlaps(ax.bbox)


def test_the_diagonal_holds_the_balanced_accuracy(result):
    shares = plot.confusion(result, ax=Figure().subplots()).images[0].get_array()
    assert shares.diagonal().mean() == pytest.approx(result.metrics["balanced_accuracy"])


def test_the_wrong_result_names_the_right_one(result):
    for draw, words in (
        (plot.estimates, "use plot.confusion"),
        (plot.shift, "what evaluate returns"),
    ):
        with pytest.raises(ppgml.InputError, match=words):
            draw(result)


def test_a_notebook_gets_a_table_in_which_labels_stay_text(result):
    shown = result._repr_html_()
    assert f"{result.metrics['auroc']:.2f}" in shown and "<table" in shown
    assert "<script>" not in shown and "&lt;script&gt;" in shown and "mathjax_ignore" in shown
