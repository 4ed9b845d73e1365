format: 1
description: The class whose template the least-squares smoothed wave matches best.
steps:
  reader: DeviceReader
  conditioner:
    class: SignalConditioner
    method: savgol
  segmenter: BeatSegmenter
  remover: ArtifactRemover
  averager: EnsembleAverager
  classifier: TemplateClassifier
