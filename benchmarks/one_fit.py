"""One untuned fit of PySINDy's weak form, as a process of its own: `python one_fit.py FILE.npz`."""

import sys

import numpy as np
import pysindy

if __name__ == "__main__":
    data = np.load(sys.argv[1])
    library = pysindy.WeakPDELibrary(
        function_library=pysindy.PolynomialLibrary(2, include_bias=False),
        derivative_order=4,
        spatiotemporal_grid=np.stack(np.meshgrid(data["x"], data["t"], indexing="ij"), -1),
        K=200,
    )
    pysindy.SINDy(feature_library=library).fit(data["u"].T[..., None], t=data["t"]).print()
