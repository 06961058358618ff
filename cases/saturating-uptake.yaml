# A nutrient diffuses and is taken up at a rate that saturates, in units far from 1.
format: her-pde/case@1
system:
  law: D(u,t) = C0()*D(D(u,x),x) + C1()*u/(C2() + u)
  fields:
    C0: {kind: constant, value: 0.002}
    C1: {kind: constant, value: -400}
    C2: {kind: constant, value: 150}
  grid:
    t: {start: 0, stop: 1.5, points: 81}
    x: {start: 0, stop: 1, points: 97}
  excitations: {mean: 500, spread: 130}
noise: 0.05
seed: 0
