# Cells u climb the gradient of a signal v, which they release and which decays.
format: her-pde/case@1
system:
  law: >-
    D(u,t) = C0()*D(D(u,x),x) + C1()*D(u*D(v,x),x);
    D(v,t) = C2()*D(D(v,x),x) + C3()*u + C4()*v
  fields:
    C0: {kind: constant, value: 0.003}
    C1: {kind: constant, value: -0.008}
    C2: {kind: constant, value: 0.005}
    C3: {kind: constant, value: 1}
    C4: {kind: constant, value: -1.5}
  grid:
    t: {start: 0, stop: 2, points: 81}
    x: {start: 0, stop: 1, points: 97}
  excitations: {mean: 1, spread: 0.25}
noise: 0.05
seed: 0
