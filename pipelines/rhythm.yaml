format: 1
description: An irregular pulse, such as that of atrial fibrillation, from 10 s or more.
steps:
  reader: DeviceReader
  conditioner: SignalConditioner
  segmenter: BeatSegmenter
  remover: ArtifactRemover
  averager: EnsembleAverager
  features:
    class: sklearn.pipeline.FeatureUnion
    transformer_list:
      rhythm:
        class: sklearn.pipeline.Pipeline
        steps:
          measure:
            class: RhythmFeaturizer
            measures: [irregularity]
          # A pulse whose intervals cannot be measured shows no irregularity. Scoring gives it no
          # grade, but `predict` must answer, and an average would lie between the two classes.
          fill:
            class: sklearn.impute.SimpleImputer
            strategy: constant
            fill_value: -3.3
            keep_empty_features: true
          scale: FamilyScaler
  classifier:
    class: OrdinalClassifier
    decision: balanced
