seed: 2
replicates: 5
sizes: [100]
batch_size: 5
covariates: {X: [x1], XV: [x1, x2]}
designs:
  paper:
    <<: &shared {gamma: [0, 0, 0, 0], xi: [0, 0, 0]}
    beta: [0, 1, 1, 1]
    square: 1
    errors: heavy
    tuning: {efficiency: 0.9}
    tuning_terms: {missingness: X, outcome: X}
  treatment:
    <<: *shared
    kind: treatment
    alpha: [0, 0, 0, 0]
    effect: 1
    modifier: 1
    dropout: 1
    covariates: {XV: [x1, treated]}
  survey: {<<: *shared, kind: survey, oversampling: 2, contaminations: [clean]}
  clustered: {<<: *shared, kind: clustered, cluster_size: 2, correlation: 0.5, estimators: [a]}
  kang_schafer: {kind: kang_schafer}
contaminations:
  clean:
  a: {fraction: 0.1, uniform: [1, 2], random_sign: true, move: {x1: 1}}
  b: {fraction: 0.1, normal: [1, 2]}
estimators:
  a: {method: raipw, missingness: X, outcome: XV, assignment: X, tuning: {psi: huber, max_weight: 9}}
analyses:
  nhefs:
    file: causaldata:nhefs
    formula: wt82_71 ~ age
    methods: [saipw]
    contaminations: {c: {fraction: 0.1, shift: 1}}
    replicates: 2
    tuning: {c_mu: 3, c_sigma: 6, ror_c_mu: 3, ror_c_sigma: 3, ror_c_scale: 2, rwor_c_mu: 3,
      rwor_c_sigma: 3, rwor_c_scale: 2, screen_start: 3, screen_end: 7}
