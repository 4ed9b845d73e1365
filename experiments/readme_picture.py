"""Draw the README's picture: what ``ppgml inspect --plot`` makes of a simulated recording."""

from pathlib import Path

import ppgml
from ppgml.datasets import simulate_recording
from ppgml.report.inspection import plot_inspection


def main() -> None:
    truth = simulate_recording(60, 100, level=0.5, motion=0.1, random_state=3)
    light = ppgml.Recording(
        52000 - 300 * truth.recording.signal, 100, channel="infrared", name="Simulated raw light"
    )
    beats = ppgml.find_beats(light)
    picture = Path(__file__).parent.parent / "docs" / "inspect.png"
    average = ppgml.EnsembleAverager().transform([beats])[0]
    plot_inspection(picture, beats, average, start_s=max(float(truth.motion_s[0, 0]) - 5, 0))


if __name__ == "__main__":
    main()
