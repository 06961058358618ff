# Mounds of gas spread through a porous medium, behind edges that move at a finite speed.
format: her-pde/case@1
system:
  law: D(u,t) = C0()*D(u*D(u,x),x)
  fields:
    C0: {kind: constant, value: 0.01}
  grid:
    t: {start: 0, stop: 1, points: 81}
    x: {start: 0, stop: 1, points: 129}
  excitations: {trials: 2, wavelength: 0.45, mean: -0.3, spread: 1, floor: 0}
  method: differences
  refine: 4
noise: 0.05
seed: 0
