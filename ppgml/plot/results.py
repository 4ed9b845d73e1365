"""Plots of what ``train``, ``compare`` and ``evaluate`` return."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.metrics import roc_curve

from ppgml.dsp.arrays import Bools, Floats
from ppgml.errors import InputError, check_option
from ppgml.evaluation import metrics
from ppgml.evaluation.held_out import HeldOut
from ppgml.evaluation.importance import COVARIATES
from ppgml.evaluation.ranking import CHANCE, row_names
from ppgml.plot.style import BLUE, GREEN, GREY, INK, ORANGE, PALE, colours, drawing, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 12
_QUARTERS = ("lowest quarter", "second quarter", "third quarter", "highest quarter")


def confusion(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot which grade each true class received, as shares of the class.

    Parameters
    ----------
    result : what ``train``, ``evaluate`` or ``compare`` returns
        Of a comparison, the best row that uses the pulse is shown.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> result = ppgml.train(cohort, target="level", recipe="templates", folds=3, repeats=1)
    >>> ppgml.plot.confusion(result).get_xlabel()
    'Grade given'
    """
    held = _held_out(result, "confusion", classes=True)
    counts = held.confusion()
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    names = [label(name, 24) for name in held.target.classes]
    with drawing(ax) as ax:
        ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect=0.55 if len(names) <= 5 else "auto")
        for (row, column), share in np.ndenumerate(shares if len(names) <= 12 else []):
            count = f"\n({counts[row, column].round(1):g})" if len(names) <= 8 else ""
            style: Any = {"color": "white" if share > 0.55 else INK, "ha": "center", "va": "center"}
            weight = "bold" if row == column else "normal"
            ax.text(column, row, f"{100 * share:.0f} %{count}", weight=weight, **style)
        slant: Any = {"rotation": 30, "ha": "right"} if max(map(len, names)) > 9 else {}
        ax.set_xticks(range(len(names)), names, **slant)
        ax.set_yticks(range(len(names)), names)
        ax.set(xlabel="Grade given", ylabel="True class")
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
    return ax


def roc(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the ROC curve of each class, or of each cut between ordered levels.

    Parameters
    ----------
    result : what ``train``, ``evaluate`` or ``compare`` returns
        A comparison with covariates also gets their curves alone, dotted.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> result = ppgml.train(cohort, target="level", recipe="templates", folds=3, repeats=1)
    >>> ax = ppgml.plot.roc(result)
    """
    held, baseline = _held_out(result, "roc", classes=True), getattr(result, "baseline", None)
    with drawing(ax, (4.6, 4.6)) as ax:
        for each, style in ((held, "-"), (baseline, ":")):
            for name, yes, proba, colour in _questions(each) if each else ():
                text = label(name, 28) if each is held else None
                ax.plot(*_mean_roc(yes, proba, held.weights), style, color=colour, label=text)
        if baseline:
            ax.plot([], [], ":", color=GREY, label="covariates alone")
        ax.set(xlabel="False alarms (100 \N{MINUS SIGN} specificity), %")
        ax.set(title="Telling classes apart (ROC)", ylabel="Found (sensitivity), %")
        _square(ax, held, "lower right")
    return ax


def calibration(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the stated probabilities against the shares observed, with 95 % intervals.

    Parameters
    ----------
    result : what ``train``, ``evaluate`` or ``compare`` returns
        Of a comparison, the best row that uses the pulse is shown.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> result = ppgml.train(cohort, target="level", recipe="templates", folds=3, repeats=1)
    >>> ax = ppgml.plot.calibration(result)
    """
    held = _held_out(result, "calibration", classes=True)
    bins = metrics.calibration(held)
    with drawing(ax, (4.6, 4.6)) as ax:
        for name, _, _, colour in _questions(held):
            stated, seen, low, high = (
                100 * np.array([each[key] for each in bins[name]])
                for key in ("predicted", "observed", "low", "high")
            )
            ax.plot(stated, seen, color=colour, marker="o", ms=4, label=label(name, 28))
            ax.vlines(stated, low, high, color=colour, lw=0.8)
        ax.set(title="Calibration", xlabel="Probability stated by the model, %")
        ax.set(ylabel="Share observed, %")
        _square(ax, held, "upper left")
    return ax


def estimates(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the held-out estimates of a measurement against its true values.

    Parameters
    ----------
    result : what ``train``, ``evaluate`` or ``compare`` returns for a measurement
        Each subject or recording is a point, from the first repeat.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(20, n_recordings=1, duration_s=6)
    >>> ax = ppgml.plot.estimates(ppgml.train(cohort, target="age", folds=2, repeats=1))
    """
    held = _held_out(result, "estimates", classes=False)
    truth, found, name = held.truth, held.output[0, :, 0], label(held.target.name)
    with drawing(ax, (4.6, 4.6)) as ax:
        _points(ax, truth, found)
        ends = min(truth.min(), found.min()), max(truth.max(), found.max())
        ax.plot(ends, ends, color=GREY, lw=0.8, ls="--", zorder=0)
        ax.set(title="Estimate against truth", xlabel=f"True {name}", ylabel=f"Estimated {name}")
        ax.set_box_aspect(1)
    return ax


def bland_altman(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot each error against the mean of estimate and truth, with the limits of agreement.

    Parameters
    ----------
    result : what ``train``, ``evaluate`` or ``compare`` returns for a measurement
        The points are from the first repeat, and the lines are averaged over all.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    References
    ----------
    Bland and Altman, "Statistical methods for assessing agreement between two methods of clinical
    measurement", Lancet 327:307 (1986).

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(20, n_recordings=1, duration_s=6)
    >>> ax = ppgml.plot.bland_altman(ppgml.train(cohort, target="age", folds=2, repeats=1))
    """
    held = _held_out(result, "bland_altman", classes=False)
    truth, found, scores = held.truth, held.output[0, :, 0], metrics.scores(held)
    lines = {"upper_limit": "upper limit", "bias": "bias", "lower_limit": "lower limit"}
    with drawing(ax, (4.6, 4.6)) as ax:
        _points(ax, (truth + found) / 2, found - truth)
        for key, words in lines.items():
            ax.axhline(scores[key], color=ORANGE, lw=1.2, ls="-" if key == "bias" else "--")
            place: Any = {"ha": "right", "va": "bottom", "transform": ax.get_yaxis_transform()}
            ax.text(1, scores[key], f"{words} {scores[key]:+.3g}", size=8.5, **place)
        ax.set(title="Agreement (Bland-Altman)", xlabel="Mean of estimate and truth")
        ax.set(ylabel="Estimate \N{MINUS SIGN} truth", ymargin=0.1, box_aspect=1)
    return ax


def class_waves(result: Any, *, show: str = "mean", ax: "Axes | None" = None) -> "Axes":
    """Plot the mean pulse wave of each class, or of each quarter of a measurement.

    Shading spans two standard errors of the mean, and each subject counts once in a class.

    Parameters
    ----------
    result : what ``train`` returns
    show : {"mean", "difference"}
        "difference" gives each class less the mean of all. For pairs, "mean" is the wave before
        treatment, and "difference" the change from before to after.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> result = ppgml.train(cohort, target="level", recipe="templates", folds=3, repeats=1)
    >>> ax = ppgml.plot.class_waves(result, show="difference")
    """
    check_option("show", show, ("mean", "difference"))
    first, *later = _part(result, "waves", "class_waves", "train").values()
    waves, title = first, "Mean wave before" if later else "Mean wave"
    if show == "difference" and later:
        waves, title = [b - a for a, b in zip(first, later[0], strict=True)], "Change"
    elif show == "difference":
        overall = np.concatenate(first).mean(axis=0)
        waves, title = [each - overall for each in first], "Difference from the mean of all"
    target = result.held_out.target
    shades = colours(len(waves), ordered=target.ordered or not target.classes)
    with drawing(ax) as ax:
        for name, own, colour in zip(target.classes or _QUARTERS, waves, shades, strict=True):
            if not len(own):
                continue
            time, mean = np.linspace(0, 100, own.shape[1], endpoint=False), 100 * own.mean(axis=0)
            ax.plot(time, mean, color=colour, label=f"{label(name, 20)} (n = {len(own)})")
            if len(own) > 2:
                reach = 200 * own.std(axis=0, ddof=1) / np.sqrt(len(own))
                ax.fill_between(time, mean - reach, mean + reach, color=colour, alpha=0.15, lw=0)
        ax.axhline(0, color=GREY, lw=0.8, zorder=0)
        ax.set(title=title, xlabel="Time, % of the beat", xlim=(0, 100))
        ax.set_ylabel("Height, % of the peak")
        ax.legend(fontsize=8.5)
    return ax


def ranking(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the score of each row of a comparison, with its 95 % interval.

    Parameters
    ----------
    result : what ``compare`` returns
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> result = ppgml.compare(cohort, target="level", families=["walsh", "rhythm"], repeats=1)
    >>> ppgml.plot.ranking(result).get_xlabel()
    'AUROC'
    """
    whole, metric = _part(result, "table", "ranking", "compare"), result.summary["metric"]
    table, places = whole.iloc[:-1], np.arange(len(whole) - 1)
    joined, alone = table.features.str.endswith(f" + {COVARIATES}"), table.features == COVARIATES
    kinds = (
        ("pulse alone", BLUE, "o", ~joined & ~alone),
        ("pulse and covariates", GREEN, "s", joined),
        ("covariates alone", ORANGE, "D", alone),
    )
    with drawing(ax, (7, 1.4 + 0.25 * len(table))) as ax:
        for name, colour, marker, rows in kinds:
            if rows.any():
                ends = table.loc[rows, f"{metric}_low"], table.loc[rows, f"{metric}_high"]
                ax.hlines(places[rows], *ends, color=colour, lw=1.5)
                ax.plot(table.loc[rows, metric], places[rows], marker, color=colour, label=name)
        ax.axvline(whole[metric].iloc[-1], color=GREY, ls="--", lw=1, label=CHANCE)
        ax.set_yticks(places, [label(name, 44) for name in row_names(whole)[:-1]])
        title = metrics.TITLES[metric]
        ax.set(xlabel=f"{title[0].upper()}{title[1:]}", ylim=(len(table) - 0.4, -0.6))
        ax.grid(axis="x")
        ax.tick_params(axis="y", length=0)
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, fontsize=8.5)
    return ax


def importance(result: Any, *, families: bool = False, ax: "Axes | None" = None) -> "Axes":
    """Plot how much the held-out error grows when a feature is shuffled.

    Parameters
    ----------
    result : what ``train`` or ``compare`` returns
    families : bool
        Show whole families in place of the single features that matter most.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(12, n_levels=2, duration_s=6)
    >>> result = ppgml.compare(cohort, target="level", families=["walsh"], repeats=1)
    >>> ax = ppgml.plot.importance(result)
    """
    table = _part(result, "importance", "importance", "train or compare")
    rows = table[(table.feature == "") == families].head(_MOST_BARS)
    rises = rows.error_rise_percent.to_numpy()
    with drawing(ax) as ax:
        _bars(ax, rows.family if families else rows.feature, rises, np.where(rises > 0, BLUE, PALE))
        ax.set(title="Whole families" if families else "Single features")
        ax.set(xlabel="Rise in error when shuffled, %")
    return ax


def shift(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot how far each family of features in a new cohort lies from the training data.

    Parameters
    ----------
    result : what ``evaluate`` returns
        For an older model file, the bars are the shares of recordings out of range.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> from ppgml.datasets import simulate_cohort
    >>> known, new = (simulate_cohort(12, duration_s=6, random_state=n) for n in (0, 1))
    >>> model = ppgml.train(known, target="level", recipe="pathology", folds=3, repeats=1).model
    >>> ax = ppgml.plot.shift(ppgml.evaluate(model, new, target="level"))
    """
    table = _part(result, "shift", "shift", "evaluate")
    known = table.shift_sd.notna().any()
    with drawing(ax) as ax:
        values = table.shift_sd.fillna(0) if known else 100 * table.outside_share
        _bars(ax, table.family, values, np.where(table.shifted, ORANGE, BLUE))
        ax.set_xlim(0, max(1.05 * values.max(), 1 if known else 20))
        ax.set_xlabel("Shift, in training's standard deviations" if known else "Out of range, %")
    return ax


def _part(result: Any, name: str, plot: str, maker: str) -> Any:
    found = getattr(result, name, None) if hasattr(result, "held_out") else None
    if found is None:
        raise InputError(f"plot.{plot} takes what {maker} returns; got {type(result).__name__}.")
    if name != "held_out" and not len(found):
        raise InputError(f"plot.{plot} has nothing to show: this recipe gives no {name}.")
    return found


def _held_out(result: Any, plot: str, *, classes: bool) -> HeldOut:
    held = _part(result, "held_out", plot, "train, evaluate or compare")
    if bool(held.target.classes) != classes:
        kind, other = ("classes", "estimates") if classes else ("a measurement", "confusion")
        raise InputError(f"plot.{plot} is for a target of {kind}. For this one use plot.{other}.")
    return held


def _questions(held: HeldOut) -> list[tuple[str, Bools, Floats, str]]:
    """The questions that have both answers in this cohort, each with its colour."""
    answers = held.answers()
    count = len(answers)
    shades = colours(count + 1, ordered=True)[1:] if held.target.ordered else colours(count)
    coloured = zip(answers, shades if count > 1 else [BLUE], strict=True)
    return [(*answer, colour) for answer, colour in coloured if len(set(answer[1])) > 1]


def _square(ax: "Axes", held: HeldOut, corner: Any) -> None:
    ax.plot([0, 100], [0, 100], color=GREY, lw=0.8, ls="--", zorder=0)
    ax.set(xlim=(-2, 102), ylim=(-2, 102), aspect="equal")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(title=label(held.target.name), loc=corner, fontsize=8.5, title_fontsize=8.5)


def _points(ax: "Axes", x: Floats, y: Floats) -> None:
    alpha = float(np.clip(12 / np.sqrt(len(x)), 0.08, 0.8))
    ax.scatter(x, y, s=14, color=BLUE, alpha=alpha, lw=0)


def _bars(ax: "Axes", names: Any, values: Any, shades: Any) -> None:
    ax.barh(range(len(names)), values, 0.65, color=shades)
    ax.set_yticks(range(len(names)), [label(name, 38) for name in names])
    ax.set_ylim(max(len(names), 4) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def _mean_roc(yes: Bools, proba: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The repeats' curves, averaged at each rate of false alarms, in percent."""
    grid = np.linspace(0, 1, 401)
    curves = [roc_curve(yes, each, sample_weight=weights)[:2] for each in proba]
    found = np.mean([np.interp(grid, *curve) for curve in curves], axis=0)
    return 100 * np.append(0, grid), 100 * np.append(0, found)
