# Two constants and a field: uniform diffusion and decay, with a steady source.
format: her-pde/case@1
system:
  law: D(u,t) = C0()*(D(D(u,x),x) + D(D(u,y),y)) - C1()*u + C2(x,y)
  fields:
    C0: {kind: constant, value: 0.003}
    C1: {kind: constant, value: 0.5}
    C2: {kind: normal, mean: 0, spread: 0.5, length: 0.25}
  grid:
    t: {start: 0, stop: 1, points: 41}
    x: {start: 0, stop: 1, points: 49}
    y: {start: 0, stop: 1, points: 49}
  excitations: {trials: 2, wavelength: 0.45, mean: 0, spread: 1}
noise: 0.05
seed: 0
paper:
  anchors: 10
  widths: [0.08, 0.16, 0.24]
  ridge: 1e-8
