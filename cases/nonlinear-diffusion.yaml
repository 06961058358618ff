# A porous medium: the diffusivity is a field times the state.
format: her-pde/case@1
system:
  law: D(u,t) = D(C0(x,y)*u*D(u,x),x) + D(C0(x,y)*u*D(u,y),y)
  fields:
    C0: {kind: log-normal, median: 0.003, spread: 0.35, length: 0.25}
  grid:
    t: {start: 0, stop: 1, points: 41}
    x: {start: 0, stop: 1, points: 49}
    y: {start: 0, stop: 1, points: 49}
  excitations: {trials: 2, wavelength: 0.45, mean: 1, spread: 0.15}
noise: 0.05
seed: 0
paper:
  anchors: 10
  widths: [0.08, 0.16, 0.24]
  ridge: 1e-8
