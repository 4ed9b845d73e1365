"""What the name of a column or a signal says about it."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from ppgml.core.recording import SignalKind

# "beat" is a name such as hr or pulse, which people give to the rate and to the wave alike.
Role = Literal["ppg", "beat", "time", "rate", "motion", "other", "unknown"]
COLOURS = ("infrared", "green", "red", "blue")


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_PPG = re.compile(r"[rif]?ppg|(raw)?ppg\w*|bvp|(photo)?pleth\w*|plth|plet|фпг|脉搏波")
_UPRIGHT = re.compile(r"bvp|plethy?|plth")
_COLOUR = {"ir": "infrared", "nir": "infrared", "grn": "green"} | {name: name for name in COLOURS}
_JOINED = re.compile(r"^(ppg|raw|led)|(led|raw|val|value|counts?|data|adc)$")  # As in rawir.
_LETTER = {"r": "red", "g": "green", "b": "blue"}
_WITH_LETTER = _set("ppg mean avg average raw channel ch value led")
_FILTERED = _set("filtered filt lpf hpf bpf clean cleaned smooth smoothed norm normalized ac")
_WAVE = _set("wave waveform signal raw curve sensor")
_BEAT = _set("hr pulse puls heart hart heartrate")
_DERIVED = _set(
    "bpm ibi ppi rr rri hrv rate peak peaks onset onsets beats quality sqi status flag flags valid "
    "label labels annotation annotations artif ambient amb lux gain drv drive current counter "
    "index idx id seq nseq packet marker event events trigger confidence snr std dc perfusion "
    "sequence tag offset baseline"
)
_OTHER_SENSOR = _set(
    "ecg ekg eeg emg eog eda gsr gyro gyr gyroscope mag magn angular "
    "temp temperature resp respiration breath abp art bp cvp pap icp pressure spo sao co etco "
    "battery batt flow airflow thor abdo snore position mlii avr avl avf mcl lead gx gy gz"
)
_MOTION = re.compile(
    r"[xyz]?(acc|accl|acce|accel|accelero|accelerometer|acceleration)[xyz]?|a[xyz]"
)
_OTHER_NAME = re.compile(r"i{1,3}|v\d|n|no|nr|num|frame|sample ?(no|nr|num|number)|pr|subject|age")
_COUNTER = re.compile(
    r"(n|sample|frame)? ?(seq|sequence|index|idx|counter|count|cnt|no|nr|num|number|id)"
    r"( (no|num|number))?|n|sample|samples|frame"
)
_TICKS = _set("tick ticks tic tics cycles")
_SITES = _set(
    "l r left right finger fingertip thumb toe ear earlobe wrist forehead temple nose neck "
    "chest arm ankle foot hand leg distal proximal carotid radial brachial femoral links rechts "
    "gauche droite"
)
_TIME = _set(
    "time times timestamp timestamps timer datetime date elapsed millis micros epoch unix utc "
    "zeit zeitstempel temps tiempo tempo tijd czas время 时间 時間"
)
# The spellings of each unit of time, its full name first.
UNITS = {
    1.0: ("seconds", "second", "s", "sec", "secs", "sek"),
    1e-3: ("milliseconds", "millisecond", "ms", "msec", "msecs", "millis"),
    1e-6: ("microseconds", "microsecond", "us", "μs", "usec", "micros"),
    1e-9: ("nanoseconds", "nanosecond", "ns", "nsec", "nanos"),
    60.0: ("minutes", "minute", "min", "mins"),
    3600.0: ("hours",),
}
_RATE = re.compile(
    r"\b(fs|sr|sf|srate|sfreq|fps|f ?samp\w*|(sampl\w*|samp|frame) ?(rate|freq\w*))\b"
    r"|^samples per (s|sec|second)$|^(rate|freq|frequency|hz)$"
)


def folded(name: object) -> str:
    """A name without its letter case, spaces and punctuation, for comparing."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a name, split at punctuation, digits and changes of case."""
    name = unicodedata.normalize("NFKC", name[:200])
    name = re.sub(r"(?i)sp[o0]2", " spo ", name)
    name = re.sub(r"(?i)ppg_?(to_?)?hr(?![a-z])", " bpm ", name)
    name = re.sub(r"(PPG|BVP|ECG|IR|HR)(?=[a-z]{3})", r"\1 ", name)  # As in PPGvalue.
    name = re.sub(r"(?i)infra[ _-]?red", " infrared ", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", name)
    return tuple(re.findall(r"[^\W\d_]+", name.casefold()))


def _bare(name: str) -> str:
    """The name without a remark in brackets, or a setting such as gain=4."""
    return re.sub(r"\(.*?\)|\[.*?\]|\b\w+=[\d.]+", " ", name[:200]).strip() or name


@lru_cache(maxsize=4096)
def role_of(name: str) -> Role:
    """What a channel of this name holds. The rules are tried in order, and the first decides."""
    said = words(_bare(name))
    if names_rate(name):
        return "rate"
    if _TIME.intersection(said) or said == ("t",) or said[-1:] == ("ts",):
        return "time"
    if said and _TICKS.issuperset(said[-1:]):
        return "time"
    if 0 < len(said) <= 2 and unit_of(said[-1]) and said[:-1] in ((), ("t",), ("ts",)):
        return "time"
    said = ("".join(said),) if len(said) == 2 and said[0] == "a" and said[1] in "xyz" else said
    sensors = [w for w in said if w in _OTHER_SENSOR or _PPG.fullmatch(w) or _MOTION.fullmatch(w)]
    # A device's own name comes first and may be that of another sensor, so the last word counts.
    optical = _PPG.fullmatch(sensors[-1]) if sensors else colour_of(name)
    if sensors[-1:] == ["spo"] and ({"wave", "waveform"}.intersection(said) or colour_of(name)):
        optical = "spo"
    if sensors[-1:] == ["spo"] and any(map(_UPRIGHT.fullmatch, sensors)):
        optical = "spo"  # As in PLETH_SPO2.
    if said == ("heart", "rate"):
        return "beat"
    if _DERIVED.intersection(said) or "bpm" in words(name) or (optical and said[-1:] == ("hr",)):
        return "other"
    if "count" in said and (not optical or "sample" in said):  # "IR Count" is the light's unit.
        return "other"
    if optical and said[:1] == ("hr",):
        return "beat"
    if optical or "".join(said) == "bloodvolumepulse":
        return "ppg"
    if sensors and _MOTION.fullmatch(sensors[-1]) and "angular" not in said:
        return "motion"
    if sensors or _OTHER_NAME.fullmatch(_bare(name).casefold()):
        return "other"
    if _BEAT.intersection(said):
        return "ppg" if "pulse" in said and _WAVE.intersection(said) else "beat"
    return "unknown"


def names_sensor(word: str) -> bool:
    """Whether a word is the name of a sensor or a vital sign other than the pulse wave."""
    return word in _OTHER_SENSOR or word == "hr" or bool(_MOTION.fullmatch(word))


def is_vague(name: str) -> bool:
    """Whether a name has the role "other" but names no other sensor or rate, as "ADC count"."""
    said = set(words(name))
    named = said & (_OTHER_SENSOR | _BEAT | _DERIVED - {"index", "id", "dc", "current"})
    return role_of(name) == "other" and not named and not re.fullmatch(r"(?i)i+|v\d", _bare(name))


def site_of(name: str) -> str:
    """The place on the body that a name mentions, or nothing."""
    return " ".join(sorted(_SITES.intersection(words(name))))


def counts_samples(name: str) -> bool:
    """Whether a name is that of a sample counter, such as "seq" or "frame no"."""
    return bool(_COUNTER.fullmatch(" ".join(words(re.sub(r"^device \d+ ", "", _bare(name))))))


def counts_ticks(name: str) -> bool:
    """Whether this names a clock in the ticks of some oscillator."""
    return not _TICKS.isdisjoint(words(name))


def is_ambient(name: str) -> bool:
    """Whether this names the light that a sensor sees with its own turned off."""
    said = set(words(name))
    return not said.isdisjoint(("ambient", "amb")) and said.isdisjoint(_OTHER_SENSOR)


def title_role(title: str) -> Role:
    """The role of a chart recorder's channel, preferably by the first part of its title.

    The amplifier's name comes last, and may be that of another signal.
    """
    own = re.split(r", | - ", title)[0]
    role = role_of(own) if role_of(own) != "unknown" else role_of(title)
    return "ppg" if role == "beat" and "pulse" in words(own) else role


def names_rate(name: str) -> bool:
    """Whether this names a sampling rate."""
    return bool(_RATE.search(" ".join(words(_bare(name)))))


def colour_of(name: str) -> str | None:
    """The colour of light that a name mentions."""
    said = words(name)
    for word in said:
        if colour := _COLOUR.get(word) or _COLOUR.get(_JOINED.sub("", word)):
            return colour
    rest = [word for word in said if word not in _WITH_LETTER]
    return _LETTER.get(rest[0]) if len(rest) == 1 else None


def is_filtered(name: str) -> bool:
    """Whether this names a processed copy of a signal."""
    return bool(_FILTERED.intersection(words(name)))


def kind_of(name: str) -> SignalKind:
    """Whether a name says raw light, or a monitor's upright wave."""
    if colour_of(name):
        return "unknown" if is_filtered(name) else "light"
    return "pulse" if any(map(_UPRIGHT.fullmatch, words(name))) else "unknown"


def unit_of(name: str) -> float | None:
    """The unit of time that a name mentions, in seconds."""
    if re.search(r"\bmm:ss|\bm/s", name.casefold()):
        return None
    said = words(name.replace("mS", "ms").replace("uS", "us"))
    said = said[1:] if len(said) > 2 and said[0] == "s" else said  # As in S_1A2B_Timestamp.
    return next((unit for word in reversed(said) for unit in UNITS if word in UNITS[unit]), None)
