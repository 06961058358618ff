# The case of recorded-run/: conservative diffusion on a line, small enough to keep in the repository.
format: her-pde/case@1
system:
  law: D(u,t) = D(C0(x)*D(u,x),x)
  fields:
    C0: {kind: log-normal, median: 0.003, spread: 0.35, length: 0.25}
  grid:
    t: {start: 0, stop: 1, points: 41}
    x: {start: 0, stop: 1, points: 65}
  excitations: {trials: 2, wavelength: 0.45, mean: 0, spread: 1}
noise: 0.02
seed: 0
