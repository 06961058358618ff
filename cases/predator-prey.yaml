# Two species that diffuse. The prey's growth rate varies from place to place.
format: her-pde/case@1
system:
  law: >-
    D(u,t) = C0()*D(D(u,x),x) + C1(x)*u + C2()*u*v;
    D(v,t) = C3()*D(D(v,x),x) + C4()*u*v + C5()*v
  fields:
    C0: {kind: constant, value: 0.001}
    C1: {kind: log-normal, median: 1.2, spread: 0.25}
    C2: {kind: constant, value: -2}
    C3: {kind: constant, value: 0.0005}
    C4: {kind: constant, value: 0.5}
    C5: {kind: constant, value: -1}
  grid:
    t: {start: 0, stop: 4, points: 81}
    x: {start: 0, stop: 1, points: 97}
  excitations:
    mean: 2
    spread: 0.4
    floor: 0.05  # A rare draw would start below zero, and blow up.
    states:
      v: {mean: 0.6, spread: 0.12}
noise: 0.05
seed: 0
