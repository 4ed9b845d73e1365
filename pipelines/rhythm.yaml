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
          scale: FamilyScaler
  classifier:
    class: OrdinalClassifier
    decision: balanced
    # So large a penalty weighs the three measures nearly alike, short of thousands of rows. Tuned
    # weights would fit a cohort that has few premature beats, and take those for fibrillation.
    penalty: 250
    # A pulse that cannot be measured is evidence of nothing. Scoring gives it no grade, and
    # `predict_proba`, which must answer, gives it even odds.
    neutral_zeros: true
