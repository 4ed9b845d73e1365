format: 1
description: Ordered levels from the published chain and features, for comparison with pathology.
steps:
  reader: DeviceReader
  conditioner:
    class: SignalConditioner
    method: auto
    baseline: clamp
  segmenter:
    class: BeatSegmenter
    method: asymptotic
  remover: ArtifactRemover
  averager: EnsembleAverager
  features:
    class: sklearn.pipeline.FeatureUnion
    transformer_list:
      def: SpectralFeaturizer
      walsh: {class: SpectralFeaturizer, basis: walsh}
      karhunen_loeve: {class: SpectralFeaturizer, basis: karhunen_loeve}
      connectivity: ConnectivityFeaturizer
      pulse_model: ARParameterizer
      burg: {class: ARParameterizer, method: burg, order: 4}
      templates: TemplateMatcher
      wavelets: WaveletFeaturizer
      morphology: MorphologyFeaturizer
  scaler: FamilyScaler
  classifier:
    class: OrdinalClassifier
    decision: balanced
