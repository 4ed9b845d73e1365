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
          scale: FamilyScaler
  classifier:
    class: OrdinalClassifier
    decision: balanced
