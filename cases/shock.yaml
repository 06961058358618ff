# Traffic without viscosity: smooth waves steepen into shocks, across which cars are conserved.
format: her-pde/case@1
system:
  law: D(u,t) = C0()*D(u,x) + C1()*u*D(u,x)
  fields:
    C0: {kind: constant, value: -1}
    C1: {kind: constant, value: 2}
  grid:
    t: {start: 0, stop: 0.5, points: 81}
    x: {start: 0, stop: 1, points: 129}
  excitations: {trials: 2, wavelength: 0.6, mean: 0.4, spread: 0.15}
  method: differences
  refine: 8
noise: 0.05
seed: 0
