# Heat in the wall of a pipe, by radius.
format: her-pde/case@1
system:
  law: D(u,t) = C0()*(D(D(u,r),r) + D(u,r)/r)
  fields:
    C0: {kind: constant, value: 0.004}
  grid:
    t: {start: 0, stop: 1, points: 81}
    r: {start: 0.1, stop: 1, points: 97}
noise: 0.05
seed: 0
