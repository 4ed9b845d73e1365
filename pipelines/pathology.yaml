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
      convolution:
        class: sklearn.pipeline.Pipeline
        steps:
          measure: ConvolutionFeaturizer
          scale: FamilyScaler
      # Beat-to-beat spread is left out: it grows with sensor noise.
      morphology:
        class: sklearn.pipeline.Pipeline
        steps:
          measure: {class: MorphologyFeaturizer, variability: false}
          scale: {class: FamilyScaler, weight: 0.15}
      rhythm:
        class: sklearn.pipeline.Pipeline
        steps:
          measure: {class: RhythmFeaturizer, measures: [time]}
          scale: {class: FamilyScaler, weight: 0.1}
  classifier:
    class: OrdinalClassifier
    # Stated, because tuning it on a few dozen subjects is noisier than what it could gain.
    penalty: 0.3
    decision: balanced
