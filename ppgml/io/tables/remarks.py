"""What the titles above a table say of it."""

import re

from ppgml.io.names import names_sensor, role_of, words
from ppgml.io.text.cells import decimal_mark, number

# A remark such as "Sampling rate (Hz): 100". The groups are a unit, the number, and a later unit.
_RATE = re.compile(
    r"(?i)(?<![a-z])(?:fs|sr|fps|(?:sampl\w*|frame)[ _-]?(?:rate|freq\w*)|abtastrate)(?![a-z])"
    r"\W{0,4}(k?hz)?[^\w\n]{0,8}?(\d+(?:[.,]\d+)*(?:e[+-]?\d+)?)[\s,;\"]*(k?hz)?"
)
# A remark such as "Sample interval: 10 ms". The groups are the number and its unit.
_PERIOD = re.compile(
    r"(?i)(?:^\W*|sampl\w*[ _])(?:interval|period)\W{1,4}(\d+(?:[.,]\d+)?) ?(m?s)(?:ec\w*)?\b"
)


def stated_rate(lines: list[str]) -> float | None:
    """The sampling rate in Hz that remarks state as a rate or an interval; None unless just one.

    A rate that is called another sensor's, as in "ACC sampling rate", is not the pulse's.
    """
    rates = set()
    for line in lines[:500]:
        if found := _RATE.search(line[:500]):
            called = words(re.split(r"[,;\t|]", line[: found.start()])[-1])
            if any(map(names_sensor, called)) and "ppg" not in map(role_of, called):
                continue
            kilo = (found[1] or found[3] or "").lower() == "khz"
            # "1,000 Hz" has a thousands separator, but "1,000 kHz" has a decimal comma.
            thousands = re.fullmatch(r"[1-9],\d00", found[2]) and not kilo
            value = number(found[2], "." if thousands else decimal_mark([found[2]]) or ",")
            # A single point with no comma is always a decimal point.
            if "," not in found[2] and found[2].count(".") == 1:
                value = number(found[2])
            rates.add((value or 0) * (1000 if kilo else 1))
        elif (found := _PERIOD.search(line[:500])) and (step := float(found[1].replace(",", "."))):
            rates.add((1000 if found[2].lower() == "ms" else 1) / step)
    return rates.pop() if len(rates) == 1 else None
