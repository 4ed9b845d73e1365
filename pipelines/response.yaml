format: 1
description: Ordered grades of response from recordings before and after a treatment.
steps:
  changes:
    class: ResponseFeaturizer
    stages:
      class: sklearn.pipeline.Pipeline
      steps:
        reader: DeviceReader
        conditioner: SignalConditioner
        segmenter: BeatSegmenter
        remover: ArtifactRemover
        averager: EnsembleAverager
  features: FamilyScaler
  classifier:
    class: OrdinalClassifier
    decision: balanced
