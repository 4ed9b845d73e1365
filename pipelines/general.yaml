format: 1
description: Classes or levels of any kind, from the averaged wave, the signal and the beat sequence.
steps:
  reader: DeviceReader
  conditioner: SignalConditioner
  segmenter: BeatSegmenter
  remover: ArtifactRemover
  averager: EnsembleAverager
  features:
    class: sklearn.pipeline.FeatureUnion
    transformer_list:
      # The two families of the averaged wave share one family's weight.
      convolution:
        class: sklearn.pipeline.Pipeline
        steps:
          measure: {class: ConvolutionFeaturizer, n_kernels: 32}
          scale: {class: FamilyScaler, weight: 0.7}
      morphology:
        class: sklearn.pipeline.Pipeline
        steps:
          measure: {class: MorphologyFeaturizer, variability: false}
          scale: {class: FamilyScaler, weight: 0.7}
      signal:
        class: sklearn.pipeline.Pipeline
        steps:
          measure: SignalConvolutionFeaturizer
          scale: FamilyScaler
      sequence:
        class: sklearn.pipeline.Pipeline
        steps:
          measure: SequenceFeaturizer
          scale: FamilyScaler
      disorder:
        class: sklearn.pipeline.Pipeline
        steps:
          measure: DisorderFeaturizer
          scale: {class: FamilyScaler, weight: 0.3}
  classifier:
    class: BlendClassifier
    decision: balanced
