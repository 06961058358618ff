# A string of uneven stiffness, let go from rest.
format: her-pde/case@1
system:
  law: D(D(u,t),t) = D(C0(x)*D(u,x),x) + C1()*D(u,t)
  fields:
    C0: {kind: log-normal, median: 0.1, spread: 0.3}
    C1: {kind: constant, value: -0.6}
  grid:
    t: {start: 0, stop: 2, points: 121}
    x: {start: 0, stop: 1, points: 97}
noise: 0.05
seed: 0
