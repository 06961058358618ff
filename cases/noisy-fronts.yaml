# Viscous Burgers under as much noise as signal.
format: her-pde/case@1
system:
  law: D(u,t) = C0()*u*D(u,x) + C1()*D(D(u,x),x)
  fields:
    C0: {kind: constant, value: -0.2}
    C1: {kind: constant, value: 0.003}
  grid:
    t: {start: 0, stop: 1, points: 201}
    x: {start: 0, stop: 1, points: 257}
noise: 1
seed: 0
