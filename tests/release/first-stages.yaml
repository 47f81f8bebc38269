# The one stage graph: `dvc repro` follows it, and so does the Prefect flow of `bornline run`.
# A stage learns its experiment from DVC's own name for it, as in train@3x3x12.
# train and baselines do not depend on data/truth: no learner sees what it is judged against.
# Jobs and raw shots from services are kept in jobs/, which is no stage's output, so DVC never deletes it.
stages:
  generate:
    foreach: ${experiments.sizes}
    do:
      cmd: bornline stage generate
      params: [seeds, generate]
      outs: ["data/datasets/${item}", "data/truth/${item}"]
  train:
    foreach: ${experiments.sizes}
    do:
      cmd: bornline stage train
      params: [train]
      deps: ["data/datasets/${item}"]
      outs: ["data/models/${item}"]
  sample:
    foreach: ${experiments.sizes}
    do:
      cmd: bornline stage sample
      params: [sample]
      deps: ["data/models/${item}", "data/truth/${item}"]
      outs: ["data/samples/${item}"]
  baselines:
    foreach: ${experiments.sizes}
    do:
      cmd: bornline stage baselines
      params: [baselines]
      deps: ["data/datasets/${item}"]
      outs: ["data/baselines/${item}"]
  score:
    foreach: ${experiments.sizes}
    do:
      cmd: bornline stage score
      params: [score]
      deps: ["data/truth/${item}", "data/models/${item}", "data/samples/${item}", "data/baselines/${item}"]
      outs: ["data/scores/${item}.json"]

  # The same stages for your own training rows. DVC cannot make a dependency optional, hence a second set.
  generate-own:
    foreach: ${experiments.datasets}
    do:
      cmd: bornline stage generate
      params: [seeds, generate, "experiments.datasets.${key}"]
      deps: ["${item.train}", "${item.graph}"]
      outs: ["data/datasets/${key}", "data/truth/${key}"]
  train-own:
    foreach: ${experiments.datasets}
    do:
      cmd: bornline stage train
      params: [train]
      deps: ["data/datasets/${key}"]
      outs: ["data/models/${key}"]
  sample-own:
    foreach: ${experiments.datasets}
    do:
      cmd: bornline stage sample
      params: [sample]
      deps: ["data/models/${key}", "data/truth/${key}"]
      outs: ["data/samples/${key}"]
  baselines-own:
    foreach: ${experiments.datasets}
    do:
      cmd: bornline stage baselines
      params: [baselines]
      deps: ["data/datasets/${key}"]
      outs: ["data/baselines/${key}"]
  score-own:
    foreach: ${experiments.datasets}
    do:
      cmd: bornline stage score
      params: [score]
      deps: ["data/truth/${key}", "data/models/${key}", "data/samples/${key}", "data/baselines/${key}"]
      outs: ["data/scores/${key}.json"]

  score-measured:
    foreach: ${experiments.measured}
    do:
      cmd: bornline stage score
      params: [score, "experiments.measured.${key}"]
      deps: ["${item.samples}", "${item.ideal}"]
      outs: ["data/scores/${key}.json"]

  mapping:
    foreach: ${experiments.circuits}
    do:
      cmd: bornline stage mapping
      params: [mapping]
      outs: ["data/scores/${item}.json"]

  report:
    cmd: bornline stage report
    params: [experiments, report]
    deps: [data/scores]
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
