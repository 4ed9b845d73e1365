format: 1
description: Perfusion index, red/infrared ratio and spectral period, from raw light.
steps:
  reader: DeviceReader
  conditioner: SignalConditioner
  segmenter: BeatSegmenter
  remover: ArtifactRemover
  features: OximetryFeaturizer
