# Moisture spreads with a diffusivity that has a peak at middling wetness.
format: her-pde/case@1
system:
  law: D(u,t) = D(C0(u)*D(u,x),x)
  fields:
    C0: {kind: formula, value: "0.002 + 0.001*u + 0.004*EXP(-8*(u - 1)^2)"}
  grid:
    t: {start: 0, stop: 1, points: 81}
    x: {start: 0, stop: 1, points: 97}
  excitations: {mean: 1, spread: 0.4}
noise: 0.05
seed: 0
