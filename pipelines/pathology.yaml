format: 1
description: Ordered levels of pathology from the shape of the pulse wave.
steps:
  reader: DeviceReader
  conditioner: SignalConditioner
  segmenter: BeatSegmenter
  remover: ArtifactRemover
  averager: EnsembleAverager
  features:
    class: sklearn.pipeline.FeatureUnion
    transformer_list:
      morphology:
        class: sklearn.pipeline.Pipeline
        steps:
          measure: MorphologyFeaturizer
          scale: FamilyScaler
  classifier:
    class: OrdinalClassifier
    decision: balanced
