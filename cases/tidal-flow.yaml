# A tracer diffuses in a current whose speed changes in time.
format: her-pde/case@1
system:
  law: D(u,t) = C0()*D(D(u,x),x) + C1(t)*D(u,x)
  fields:
    C0: {kind: constant, value: 0.002}
    C1: {kind: normal, mean: 0, spread: 0.15}
  grid:
    t: {start: 0, stop: 1, points: 81}
    x: {start: 0, stop: 1, points: 97}
noise: 0.05
seed: 0
