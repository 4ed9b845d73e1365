format: 1
description: Atrial fibrillation against regular rhythms and premature beats, from 10 s or more.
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
          measure: DisorderFeaturizer
          # A pulse that cannot be measured gets the training mean, which lies between the classes.
          # Scoring gives it no grade, but `predict` must answer.
          scale: FamilyScaler
  classifier:
    class: OrdinalClassifier
    decision: balanced
    # So large a penalty weighs the three measures nearly alike. Tuned weights would fit a training
    # cohort that has few premature beats, and take those for fibrillation.
    penalty: 300
