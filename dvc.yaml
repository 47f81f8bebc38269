# The one stage graph: `dvc repro` follows it, and so does the Prefect flow of `bornline run`.
# A stage learns its experiment from DVC's own name for it, as in train@3x3x12.
# train and baselines do not depend on data/truth: no learner sees what it is judged against.
# Jobs and raw shots from services are kept in jobs/, which is no stage's output, so DVC never deletes it.
vars:
  - experiments: {chips: {}, examples: {}, tables: {}, compressions: {}, studies: {}}  # so that params.yaml may leave these out

stages:
  # These two watch bornline's own code. Every other stage depends on a fingerprint of the modules that it runs.
  link:
    cmd: bornline stage link
    outs: [{.installed/linked: {cache: false}}]
  library:
    cmd: bornline stage library
    deps: [.installed/linked, .installed/bornline, .installed/tasks]
    outs: [data/library]

  generate:
    foreach: ${experiments.sizes}
    do:
      cmd: bornline stage generate
      params: [seeds, generate]
      deps: [data/library/generate-idqnn]
      outs: ["data/datasets/${item}", "data/truth/${item}"]
  train:
    foreach: ${experiments.sizes}
    do:
      cmd: bornline stage train
      params: [train]
      deps: [data/library/train-idqnn, "data/datasets/${item}"]
      outs: ["data/models/${item}"]
  sample:
    foreach: ${experiments.sizes}
    do:
      cmd: bornline stage sample
      params: [sample]
      deps: [data/library/sample-idqnn, "data/models/${item}", "data/truth/${item}"]
      outs: ["data/samples/${item}"]
  baselines:
    foreach: ${experiments.sizes}
    do:
      cmd: bornline stage baselines
      params: [baselines]
      deps: [data/library/baselines, "data/datasets/${item}"]
      outs: ["data/baselines/${item}"]
  score:
    foreach: ${experiments.sizes}
    do:
      cmd: bornline stage score
      params: [score]
      deps: [data/library/score-idqnn, "data/truth/${item}", "data/models/${item}", "data/samples/${item}", "data/baselines/${item}"]
      outs: ["data/scores/${item}.json"]

  # The same stages for your own training rows. DVC cannot make a dependency optional, hence a second set.
  generate-own:
    foreach: ${experiments.datasets}
    do:
      cmd: bornline stage generate
      params: [seeds, generate, "experiments.datasets.${key}"]
      deps: [data/library/generate-idqnn, "${item.train}", "${item.graph}"]
      outs: ["data/datasets/${key}", "data/truth/${key}"]
  train-own:
    foreach: ${experiments.datasets}
    do: &train-idqnn
      cmd: bornline stage train
      params: [train]
      deps: [data/library/train-idqnn, "data/datasets/${key}"]
      outs: ["data/models/${key}"]
  sample-own:
    foreach: ${experiments.datasets}
    do: &sample-idqnn
      cmd: bornline stage sample
      params: [sample]
      deps: [data/library/sample-idqnn, "data/models/${key}", "data/truth/${key}"]
      outs: ["data/samples/${key}"]
  baselines-own:
    foreach: ${experiments.datasets}
    do: &baselines
      cmd: bornline stage baselines
      params: [baselines]
      deps: [data/library/baselines, "data/datasets/${key}"]
      outs: ["data/baselines/${key}"]
  score-own:
    foreach: ${experiments.datasets}
    do: &score-idqnn
      cmd: bornline stage score
      params: [score]
      deps: [data/library/score-idqnn, "data/truth/${key}", "data/models/${key}", "data/samples/${key}", "data/baselines/${key}"]
      outs: ["data/scores/${key}.json"]

  # And on chips.
  generate-chip:
    foreach: ${experiments.chips}
    do:
      cmd: bornline stage generate
      params: [seeds, generate, "experiments.chips.${key}"]
      deps: [data/library/generate-chip]
      outs: ["data/datasets/${key}", "data/truth/${key}"]
  train-chip: {foreach: "${experiments.chips}", do: *train-idqnn}
  sample-chip: {foreach: "${experiments.chips}", do: *sample-idqnn}
  baselines-chip: {foreach: "${experiments.chips}", do: *baselines}
  score-chip: {foreach: "${experiments.chips}", do: *score-idqnn}

  # And for IQP models, on built-in data and on your own.
  generate-example:
    foreach: ${experiments.examples}
    do:
      cmd: bornline stage generate
      params: [seeds, generate, "experiments.examples.${key}"]
      deps: [data/library/generate-iqp]
      outs: ["data/datasets/${key}", "data/truth/${key}"]
  train-example:
    foreach: ${experiments.examples}
    do:
      cmd: bornline stage train
      params: ["experiments.examples.${key}"]
      deps: [data/library/train-iqp, "data/datasets/${key}"]
      outs: ["data/models/${key}"]
  sample-example:
    foreach: ${experiments.examples}
    do: &sample-iqp
      cmd: bornline stage sample
      params: [sample]
      deps: [data/library/sample-iqp, "data/models/${key}", "data/truth/${key}"]
      outs: ["data/samples/${key}"]
  baselines-example: {foreach: "${experiments.examples}", do: *baselines}
  score-example:
    foreach: ${experiments.examples}
    do: &score-iqp
      cmd: bornline stage score
      params: [score]
      deps: [data/library/score-iqp, "data/truth/${key}", "data/models/${key}", "data/samples/${key}", "data/baselines/${key}"]
      outs: ["data/scores/${key}.json"]

  generate-table:
    foreach: ${experiments.tables}
    do:
      cmd: bornline stage generate
      params: [seeds, generate, "experiments.tables.${key}"]
      deps: [data/library/generate-iqp, "${item.data}"]
      outs: ["data/datasets/${key}", "data/truth/${key}"]
  train-table:
    foreach: ${experiments.tables}
    do:
      cmd: bornline stage train
      params: ["experiments.tables.${key}"]
      deps: [data/library/train-iqp, "data/datasets/${key}"]
      outs: ["data/models/${key}"]
  sample-table: {foreach: "${experiments.tables}", do: *sample-iqp}
  baselines-table: {foreach: "${experiments.tables}", do: *baselines}
  score-table: {foreach: "${experiments.tables}", do: *score-iqp}

  score-measured:
    foreach: ${experiments.measured}
    do:
      cmd: bornline stage score
      params: [score, "experiments.measured.${key}"]
      deps: [data/library/score-measured, "${item.samples}", "${item.ideal}"]
      outs: ["data/scores/${key}.json"]

  mapping:
    foreach: ${experiments.circuits}
    do:
      cmd: bornline stage mapping
      params: [mapping]
      deps: [data/library/mapping]
      outs: ["data/scores/${item}.json"]

  compress:
    foreach: ${experiments.compressions}
    do:
      cmd: bornline stage compress
      params: ["experiments.compressions.${key}"]
      deps: [data/library/compress, "${item.file}"]
      outs: ["data/circuits/${key}", "data/scores/${key}.json"]

  study:
    foreach: ${experiments.studies}
    do:
      cmd: bornline stage study
      params: ["experiments.studies.${key}"]
      deps: [data/library/study]
      outs: ["data/scores/${key}.json"]

  report:
    cmd: bornline stage report
    params: [experiments, report]
    deps: [data/library/report, data/scores]
    outs: [data/report/report.html, data/report/plots, data/report/metrics.json]

metrics:
  - data/report/metrics.json

plots:
  - xeb:
      x: sites
      y: {data/report/plots/xeb.json: [idqnn, xgboost, transformer, uniform]}
      title: XEB at x = 0 (simulated)
  - kl:
      x: sites
      y: {data/report/plots/kl.json: [idqnn, xgboost, transformer, uniform]}
      title: KL divergence in bits (simulated)
  - data/report/plots/summary.png
