format: 1
description: The table of every interpretable feature that needs no labels.
steps:
  reader: DeviceReader
  conditioner: SignalConditioner
  segmenter: BeatSegmenter
  remover: ArtifactRemover
  averager: EnsembleAverager
  features:
    class: sklearn.pipeline.FeatureUnion
    transformer_list:
      quality: QualityFeaturizer
      morphology: MorphologyFeaturizer
