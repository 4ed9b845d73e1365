"""Find the channel that holds the pulse. Names give the order of preference; the samples decide."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ppgml.array_types import Floats
from ppgml.dsp.detection.periodicity import CLEAR, FAINT, pulse_agreement, pulse_strength
from ppgml.errors import ReadError
from ppgml.io.channels import HOW, listed, longest, look_up
from ppgml.io.contents import Channel, Contents
from ppgml.io.names import COLOURS, colour_of, is_filtered, is_vague, site_of, words
from ppgml.io.timing.clocks import is_counter, is_ramp, rough_rate

_NEARLY = 0.65  # A channel with this share of the best strength is as good.
_SAME_PULSE = 0.6  # The least agreement of two views of a pulse; different people's is less.
_MOST_SITES = 4  # More candidates than this may be separate recordings, and the error says so.
_IF_SEGMENTS = "If each is a recording of its own, list them in a manifest with the column 'row'"
_MOST_COMPARED = 32  # More channels than this are a matrix of recordings.
_NO_PULSE = ("other", "motion")


class Choice(NamedTuple):
    """The channel to read, a note on why, and warnings.

    ``fit`` holds all the channels that would have done, the preferred one first.
    """

    channel: Channel
    note: str
    warnings: tuple[str, ...] = ()
    fit: tuple[Channel, ...] = ()


def choose_channel(contents: Contents, wanted: str | int | None, fs: float | None) -> Choice:
    """The channel that the user asked for, or else the one that holds the pulse."""
    letters = [c for c in contents.channels if len(c.name) == 1 and colour_of(c.name)]
    if len(letters) == 1:  # B is blue beside R or G, but not beside A.
        letters[0].stated_role = letters[0].stated_kind = "unknown"
    chooser = _Chooser(contents, fs)
    try:
        return chooser.find() if wanted is None else chooser.take(look_up(contents, wanted))
    except ReadError as refusal:
        if not contents.unread:
            raise
        raise ReadError(f"{refusal}. It also holds {contents.unread}") from refusal


def candidates(contents: Contents) -> list[Channel]:
    """The channels that compete: those named as a PPG, or else those that could be a wave."""
    named = longest([channel for channel in contents.channels if channel.role == "ppg"])
    if named:
        return sorted(named, key=_preference)
    signals = _signals(contents)
    left = longest([channel for channel in signals if channel.role in ("unknown", "beat")])
    if len(signals) > 1:
        left = [channel for channel in left if channel.role == "beat" or not contents.labelled]
        left = [channel for channel in left if _is_wave(channel, len(left) <= _MOST_COMPARED)]
    return left


def _signals(contents: Contents) -> list[Channel]:
    return [channel for channel in contents.channels if channel.role not in ("time", "rate")]


def _preference(channel: Channel) -> tuple[bool, int]:
    """A sort key: raw before filtered, then a pulse wave before the colours of ``COLOURS``."""
    colour = colour_of(channel.name)
    return is_filtered(channel.name), COLOURS.index(colour) if colour else -1


@dataclass
class _Chooser:
    """Chooses among one file's channels, and measures each one's pulse at most once."""

    contents: Contents
    fs: float | None
    _strengths: dict[Channel, float] = field(default_factory=dict)

    def take(self, channel: Channel) -> Choice:
        """The channel that the user named, with warnings if it seems not to be the pulse."""
        doubts = self._better_than(channel)
        if channel.role in _NO_PULSE:
            doubts += (f"The name of channel {channel.name!r} does not suggest a PPG.",)
        return Choice(channel, f"{channel.name!r}, as asked.", doubts)

    def find(self) -> Choice:
        """The channel that holds the pulse, where the user named none."""
        found = candidates(self.contents)
        if len(found) > _MOST_COMPARED:
            raise self._several(found)
        if not found or found[0].role != "ppg":
            return self._among_unnamed(found)
        if len(found) > 1:
            return self._among_named(found)
        return Choice(
            found[0], f"{found[0].name!r} is the only PPG channel.", self._better_than(found[0])
        )

    def _among_named(self, named: list[Channel]) -> Choice:
        """The most preferred of several channels named as a PPG, of those with a good pulse."""
        lively = _lit([channel for channel in named if _is_lively(channel)] or named)
        # A site or a record is what was measured, so a better pulse elsewhere does not replace it.
        raw = [channel for channel in lively if not is_filtered(channel.name)] or lively
        if _are_apart(raw):
            raise self._several(raw)
        fit = self._holding(lively)
        best, rank = fit[0], _preference(fit[0])
        equals = [c for c in fit[1:] if _preference(c) == rank]
        doubts = () if self.contents.alike else self._check_equals(best, equals)
        if len(fit) == 1:
            note = f"{best.name!r} is the only PPG channel"
        elif equals:
            note = f"{best.name!r} is the first of the optical channels"
        else:
            order = f"a pulse wave, {', '.join(COLOURS)}, filtered copies"
            note = f"{best.name!r} comes first in the order: {order}"
        if aside := [channel for channel in named if channel not in fit]:
            names = ", ".join(repr(channel.name) for channel in aside)
            note += f", leaving aside {names} as flat, dark or with a much poorer pulse"
            if others := [channel for channel in aside if _are_apart([channel, best])]:
                doubts += (f"{others[0].name!r} has no signal, so {best.name!r} was read.",)
        return Choice(best, note + ".", doubts + self._better_than(best), tuple(fit))

    def _among_unnamed(self, waves: list[Channel]) -> Choice:
        """The first wave with a pulse about as clear as any, where none is named as a PPG."""
        contents, signals = self.contents, _signals(self.contents)
        if contents.labelled and len(signals) > 1:
            waves = [channel for channel in waves if self._strength(channel) >= CLEAR]
        elif not waves:  # Such as "ADC count".
            vague = [c for c in signals[:_MOST_COMPARED] if is_vague(c.name) and _is_wave(c)]
            waves = [channel for channel in vague if self._strength(channel) >= CLEAR]
        if not waves or (contents.unread and max(map(self._strength, waves)) < CLEAR):
            is_rate = any({"bpm", "hr", "rate"}.intersection(words(c.name)) for c in signals)
            raise ReadError(
                f"no PPG channel was found among {listed(contents, contents.channels)}"
                + "; a heart rate is not a pulse waveform" * is_rate
                + ". If one is the PPG, name it with channel= (--channel)"
            )
        best, doubts, fit = waves[0], tuple[str, ...](), waves
        note = f"{best.name!r} is the only signal"
        note += "." if len(signals) == 1 else " that could be a pulse wave."
        if len(waves) > 1:
            most = max(map(self._strength, waves))
            fit = sorted(self._holding(waves), key=lambda c: self._strength(c) < 0.9 * most)
            best = fit[0]
            if most < CLEAR or _are_apart(waves):
                raise self._several(waves)
            doubts = self._check_equals(best, fit[1:])
            note = f"{best.name!r} is the first with a pulse as clear as any."
        sensors = [c for c in signals if c.role in _NO_PULSE and not is_ramp(c.preview)]
        if best.role == "beat" and self._strength(best) < CLEAR:
            doubts += (f"{best.name!r} was read as a wave, but may be a heart rate.",)
        elif not doubts and (sensors or len(waves) > 1):
            doubts = (f"No channel is named as a PPG; {best.name!r} was taken for it.",)
        if contents.unread:
            doubts += (f"The file also holds {contents.unread}.",)
        return Choice(best, note, doubts, tuple(fit))

    def _holding(self, channels: list[Channel]) -> list[Channel]:
        """The channels whose pulse is nearly as clear as the clearest; all, if that is faint."""
        best = max(map(self._strength, channels)) if len(channels) > 1 else 0.0
        return [c for c in channels if best < FAINT or self._strength(c) >= _NEARLY * best]

    def _check_equals(self, best: Channel, equals: list[Channel]) -> tuple[str, ...]:
        """A warning that ``equals`` show the same pulse as ``best``. Raises if one does not."""
        if not equals:
            return ()
        samples, fs = self._samples(best)
        for other in equals:
            # Without a clear pulse there is nothing to compare, and names must vouch for them.
            is_vouched = best.named and best.role == "ppg" and self._strength(other) < CLEAR
            if not other.sampled_with(best) or not (
                is_vouched or pulse_agreement(samples, self._samples(other)[0], fs) >= _SAME_PULSE
            ):
                raise self._several([c for c in self.contents.channels if c in (best, *equals)])
        names = listed(self.contents, equals)
        return (f"{best.name!r} was read, but the PPG could also be {names}. {HOW}.",)

    def _better_than(self, channel: Channel) -> tuple[str, ...]:
        """A warning if the channel has no pulse and another has."""
        roles = ("ppg",) if self.contents.labelled else ("ppg", "unknown", "beat")
        rivals = [
            other
            for other in longest(self.contents.channels)
            if other is not channel and other.role in roles and other.record == channel.record
        ]
        if not 0 < len(rivals) <= _MOST_COMPARED or self._strength(channel) >= FAINT:
            return ()
        least = max(CLEAR, self._strength(channel) / _NEARLY)
        better = [other for other in rivals if _is_wave(other) and self._strength(other) >= least]
        told = f"{channel.name!r} shows no clear pulse, unlike {listed(self.contents, better)}."
        return (f"{told} {HOW}.",) if better else ()

    def _several(self, channels: list[Channel]) -> ReadError:
        """The error that asks the user to choose among these channels."""
        how = "it has several PPG channels:" if channels[0].role == "ppg" else "the PPG could be"
        advice = f"{HOW}. {_IF_SEGMENTS}" if len(channels) > _MOST_SITES else HOW
        return ReadError(f"{how} {listed(self.contents, channels)}. {advice}")

    def _samples(self, channel: Channel) -> tuple[Floats, float]:
        return channel.excerpt, self.fs or rough_rate(channel)

    def _strength(self, channel: Channel) -> float:
        if channel not in self._strengths:
            self._strengths[channel] = pulse_strength(*self._samples(channel))
        return self._strengths[channel]


def _are_apart(channels: list[Channel]) -> bool:
    """Whether the names tell of different sites or records."""
    sites = {site_of(channel.name) for channel in channels} - {""}
    if not any("l" in site.split() for site in sites):  # R is red, unless it stands against L.
        sites = {" ".join(word for word in site.split() if word != "r") for site in sites} - {""}
    return len(sites) > 1 or len({tuple(channel.record) for channel in channels}) > 1


def _is_wave(channel: Channel, throughout: bool = True) -> bool:
    """Whether a channel is no flag, counter, clock, or heart rate that is held between beats."""
    values = channel.excerpt if throughout else channel.preview
    if len(np.unique(values[:: len(values) // 30_000 + 1])) <= 4:
        return False
    if is_counter(channel.preview) or is_ramp(channel.preview):
        return False
    return channel.role != "beat" or np.mean(np.diff(values) != 0) > 0.2


def _is_lively(channel: Channel) -> bool:
    """Whether a channel is no counter, and is not flat, saturated or white noise throughout."""
    values = channel.excerpt
    if len(values) < 3 or is_counter(channel.preview):
        return False
    if max(np.mean(values == values.max()), np.mean(values == values.min())) > 0.8:
        return False
    # The steps of white noise have twice the variance of its values.
    return bool(np.var(np.diff(values)) < 1.8 * np.var(values))


def _lit(channels: list[Channel]) -> list[Channel]:
    """The channels without a camera's dark colours: a finger on the flash may pass only red."""
    levels = {
        channel: float(np.median(values))
        for channel in channels
        if colour_of(channel.name) in ("red", "green", "blue")
        and len(values := channel.preview)
        and 0 <= values.min() <= values.max() <= 255
    }
    dark = {channel for channel, level in levels.items() if level < max(levels.values()) / 50}
    return [channel for channel in channels if channel not in dark]
