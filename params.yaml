# Every setting of the pipeline. After a change, `bornline run` or `dvc repro` recomputes what it affects.
# docs/params.md lists every key, also those of the entries under experiments.
format_version: 1

experiments:
  # Simulated experiments: a random IDQNN on each lattice of ROWS x COLUMNS qubits x DEPTH layers.
  sizes: [1x2x2, 1x2x3, 1x2x4, 2x2x3, 2x2x4, 2x2x12, 3x3x12]

  # The same on a real chip's layout, sampled on that device. Past generate.max_width it is scored by rounding.
  chips: {willow: {device: "calibrated:willow_pink", qubits: 68, depth: 12}}
  # Your own training rows, in place of generated ones. For example:
  #   datasets:
  #     lab: {train: lab/rows.csv, graph: lab/graph.json}
  # Add `true_angles: true` if the graph file is a model that holds the true angles.
  datasets: {}

  # A device's samples, scored against a model, a circuit or a table. For example:
  #   measured:
  #     monday: {samples: lab/counts.csv, ideal: lab/circuit.qasm}
  #     many: {pairs: lab/pairs.csv}
  measured: {}

  # Random circuits of QUBITS x CYCLES, to compile to IDQNNs and learn by emulation. For example: [67x32]
  circuits: []

  # IQP models on built-in data: digits, gaussian or humps. They take the keys of tables, and sample on noisy.
  examples: {gaussian: {model: dqgm, qubits: 6}, digits: {model: iqp, order: 2, device: noisy}}

  # IQP models on your own data. For example:
  #   tables:
  #     genomes: {data: lab/genomes.csv}
  #     prices: {data: lab/prices.csv, model: dqgm, qubits: 6, column: close}
  tables: {}

  # Your own circuits, or Hamiltonians with times, to compress. For example:
  #   compressions:
  #     deep: {file: lab/deep.qasm}
  #     chain: {file: lab/chain.txt, times: [0.1, 0.2], epsilon: 0.05}
  compressions: {}

  # The papers' own experiments, each with {} or its settings, as in {swaps: {}}. They are hardness, extended,
  # dynamics, swaps, processes, states, wide and qnn.
  studies: {}

seeds: [0, 1]                # each gives a size new angles, rows and shots

generate:
  rows: 30000                # training rows, from the paper's mixture of inputs
  test_rows: 10000           # fresh rows at x = 0, for the KL divergence
  angles: signed             # signed: uniform on (-pi, pi); positive: on (0, pi)
  max_width: 16              # largest frontier width at which x = 0 is simulated
  holdout: 0.1               # the fraction of your own rows kept for testing, if the truth is unknown

train:
  estimator: likelihood      # or paper, which finds only |theta|
  readout_error: null        # to correct for; null estimates it from the rows
  allow_misfit: false        # go on even if the rows contradict the graph
  curve_rows: [3000, 10000]  # also fit to about this many rows, for the plot of angle error

sample:
  shots: 20000               # for each model, device and input
  devices: [noisy]           # beside the exact sampler: noisy, calibrated:CHIP, qsim, qvm:NAME, or a service
  inputs: [zeros]            # for those devices: zeros, mixed (a random x), or a quoted pattern to repeat
  true_angles: false         # also sample the true model on those devices
  clifford: false            # also sample its Clifford proxy, which can be scored at any size
  circuits: 100              # on a device that takes jobs, the circuits that share one input's shots
  decouple: true             # put X pulses on idle qubits
  budget: null               # maximum shots ever to send to any one such device
  max_cost: null             # maximum dollars ever to spend on any one device
  max_seconds: null          # maximum seconds ever to use of any one processor; a service needs one of these three
  debias: false              # let IonQ debias the shots, by merging variants of each circuit
  timeout: 3600              # seconds to wait for a service's next job
  noise:                     # error rates of the noisy device
    one_qubit: 0.001
    two_qubit: 0.01
    readout: 0.01
    shallow: false           # the errors of the shallow circuit, not the deep one

baselines:
  shots: 10000               # from each classical model, at x = 0
  xgboost:                   # the paper's settings
    max_sites: 16            # larger experiments skip it, and the report says so
    trees: 100
    depth: 6
    learning_rate: 0.3
  transformer:               # far smaller than the paper's, to train in seconds
    max_sites: 16
    layers: 1
    width: 32
    heads: 2
    steps: 600
    batch_size: 256
    learning_rate: 0.01
    threads: 1               # results are repeatable for a given number

score:
  seed: 0                    # for the ideal's own shots, where its score cannot be summed exactly

mapping:
  rows: [10000, 100000, 1000000] # to emulate learning each circuit from
  seed: 0

report:
  title: Quantum against classical models
  mlflow_experiment: bornline
