"""Products with Kronecker-structured matrices, one axis at a time."""

from collections.abc import Sequence
from math import prod

import numpy as np

from hei.data.trial import Array


def along(array: Array, matrices: Sequence[Array], first: int | None = None) -> Array:
    """Apply one matrix to each of the last axes of `array`, or to each from the `first` on."""
    for axis, matrix in enumerate(matrices, array.ndim - len(matrices) if first is None else first):
        before, after = array.shape[:axis], array.shape[axis + 1 :]
        if after:
            array = matrix @ array.reshape(prod(before), -1, prod(after))
        else:
            array = array.reshape(prod(before), -1) @ matrix.T
        array = array.reshape(*before, len(matrix), *after)
    return array


def galerkin(tests: Sequence[Array], terms: Sequence[tuple[Array, Sequence[Array]]]) -> Array:
    """Σ_terms Σₓ Tᵢ(x) w(n, x) φₖ(x), indexed (n, i, k), for tensor products T and φ.

    Each term is a stack of weights w and its basis φ. Tests are (i, x), and bases are (x, k).
    """
    if len(tests) == 1:  # On a line, pairing tests with modes would cost more than the sum itself.
        if terms[0][1][0].shape[1] < len(tests[0]):
            return np.asarray(tests[0] @ sum(w[:, :, None] * basis for w, (basis,) in terms))
        weighted = np.concatenate([tests[0] * weight[:, None] for weight, _ in terms], axis=-1)
        return along(weighted, [np.vstack([bases[0] for _, bases in terms]).T])
    partial, last = [], []
    for weight, bases in terms:
        pairs = [
            (test[:, None, :] * basis.T).reshape(-1, len(basis))
            for test, basis in zip(tests, bases, strict=True)
        ]
        summed = along(np.moveaxis(weight, -1, 1), pairs[:-1])
        partial.append(np.moveaxis(summed, 1, -1))
        last.append(pairs[-1])
    # The sum over terms rides on the last and largest product.
    total = along(np.concatenate(partial, axis=-1), [np.concatenate(last, axis=1)])
    rows, columns = [len(test) for test in tests], [basis.shape[1] for basis in terms[0][1]]
    total = total.reshape(-1, *(n for pair in zip(rows, columns, strict=True) for n in pair))
    total = total.transpose(0, *range(1, total.ndim, 2), *range(2, total.ndim, 2))
    return total.reshape(-1, prod(rows), prod(columns))
