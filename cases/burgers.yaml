# One dimension: nonlinear transport of constant strength, with a varying viscosity.
format: her-pde/case@1
system:
  law: D(u,t) = -C0()*u*D(u,x) + D(C1(x)*D(u,x),x)
  fields:
    C0: {kind: constant, value: 0.1}
    C1: {kind: log-normal, median: 0.003, spread: 0.35, length: 0.25}
  grid:
    t: {start: 0, stop: 1, points: 81}
    x: {start: 0, stop: 1, points: 129}
  excitations: {trials: 2, wavelength: 0.35, mean: 0, spread: 1}
noise: 0.05
seed: 0
paper:
  anchors: 10
  widths: [0.08, 0.16, 0.24]
  ridge: 1e-8
