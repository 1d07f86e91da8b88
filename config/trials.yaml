# Each rule for what follows leaving a trial, estimated where it is true.
#   snakemake --cores 32 --configfile config/trials.yaml

replicates: 1000
sizes: [200]

covariates:
  X: [x1, treated]

designs:
  mar: {kind: trial, effect: 1, estimators: [OR, AIPW, TAIPW]}
  jump_to_reference:
    {kind: trial, effect: 1, dropout: jump_to_reference, estimators: [OR J2R, AIPW J2R, TAIPW J2R]}
  copy_reference:
    {kind: trial, effect: 1, dropout: copy_reference, estimators: [OR CR, AIPW CR, TAIPW CR]}
  copy_increments:
    {kind: trial, effect: 1, dropout: copy_increments, estimators: [OR CIR, AIPW CIR, TAIPW CIR]}

contaminations:
  clean: {fraction: 0}
  shifted: {fraction: 0.01, shift: 15}

estimators:
  OR: &or {method: or, outcome: X, dropout: mar}
  AIPW: &aipw {method: aipw, missingness: X, outcome: X, dropout: mar}
  TAIPW: &taipw {method: taipw, missingness: X, outcome: X}
  OR J2R: {<<: *or, dropout: jump_to_reference}
  AIPW J2R: {<<: *aipw, dropout: jump_to_reference}
  TAIPW J2R: {<<: *taipw, dropout: jump_to_reference}
  OR CR: {<<: *or, dropout: copy_reference}
  AIPW CR: {<<: *aipw, dropout: copy_reference}
  TAIPW CR: {<<: *taipw, dropout: copy_reference}
  OR CIR: {<<: *or, dropout: copy_increments}
  AIPW CIR: {<<: *aipw, dropout: copy_increments}
  TAIPW CIR: {<<: *taipw, dropout: copy_increments}

analyses: {}
