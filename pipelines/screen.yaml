format: 1
description: Fourier coefficients of steady beats against a reference. Fit it on healthy people.
steps:
  reader: DeviceReader
  conditioner: SignalConditioner
  segmenter: BeatSegmenter
  remover:
    class: ArtifactRemover
    method: five_cycle
  averager: EnsembleAverager
  features: FourierScreen
