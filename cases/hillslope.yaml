# Roering's soil creep, which quickens as a slope nears the critical one.
system:
  law: z_t = (K*z_x/(1 - (z_x/S)^2))_x
  fields: {K: [0.002, 0.004], S: [5, 6]}
  grid:
    t: {stop: 1, points: 81}
    x: {stop: 1, points: 97}
  excitations: {spread: 0.07}
noise: 0.01
