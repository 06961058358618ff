"""The fit for records whose state cannot be read off the data, and for laws that are not exact.

    state        ∂ₜu = F(u; fields) + w,   with unknown driven edges
    instrument   y = (1 + g) H u + o + noise

The state is an unknown on a mesh of its own, and a Kalman filter integrates it out.
"""
