"""The discrete wavelet transform of one period."""

from ppgml.dsp.arrays import Floats


def periodic_wavelet_levels(wave: Floats, wavelet: str, n_levels: int) -> list[Floats]:
    """The details of each level, the finest first, then the last approximation.

    The wave is taken to repeat, so an orthogonal wavelet keeps its energy and meets no edge.
    """
    import pywt

    details = []
    for _ in range(n_levels):
        wave, detail = pywt.dwt(wave, wavelet, mode="periodization")
        details.append(detail)
    return [*details, wave]
