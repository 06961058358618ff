format: her-pde/case@1
name: small-case
system:
  grid:
    t:
      start: 0.0
      stop: 1.0
      points: 41
    x:
      start: 0.0
      stop: 1.0
      points: 65
  law: D(u,t) = D(C0(x)*D(u,x),x)
  fields:
    C0:
      kind: log-normal
      median: 0.003
      spread: 0.35
      length: 0.25
  excitations:
    trials: 2
    wavelength: 0.45
    mean: 0.0
    spread: 1.0
  refine: 2
  method: spectral
noise: 0.02
seed: 0
paper:
  window: 13
  degree: 3
  trim: 6
  anchors: 10
  widths:
  - 0.08
  - 0.16
  - 0.24
  ridge: 1.0e-08
controller:
  gate_turn: 16
  gate_candidates: 3
  turns: 36
  evaluations: 96
  wall_seconds: 14400.0
  selection_turns: 2
  reminder_turns: 2
  command_seconds: 120.0
  output_bytes: 32000
  survey: true
