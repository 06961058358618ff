# The head in a confined aquifer. C0 is conductivity over specific storage.
format: her-pde/case@1
system:
  law: D(u,t) = D(C0(x,y)*D(u,x),x) + D(C0(x,y)*D(u,y),y)
  fields:
    C0: {kind: log-normal, median: 0.002, spread: 0.7, length: 0.2}
  grid:
    t: {start: 0, stop: 1, points: 41}
    x: {start: 0, stop: 1, points: 49}
    y: {start: 0, stop: 1, points: 49}
  excitations: {trials: 2, wavelength: 0.45, mean: 0, spread: 1}
noise: 0.05
seed: 0
paper:
  anchors: 12
  widths: [0.04, 0.08, 0.16]
  ridge: 1e-8
