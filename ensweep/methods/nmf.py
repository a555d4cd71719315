"""Ensembles by non-negative matrix factorisation, with the count and the members chosen as in `ica`."""

import warnings
from dataclasses import dataclass

import numpy as np

from ensweep.methods.ica import IcaMethod

MOST_ITERATIONS = 400


@dataclass
class NmfMethod(IcaMethod):
    """Non-negative factors of each neuron's excess over its median, as many as significant eigenvalues.

    significance, shifts, members, signal: as for ica.
    components: take that many factors, and test none.
    """

    name = "nmf"
    version = 1
    description = (
        "Ensembles were found by non-negative matrix factorisation of each neuron's z-scored activity "
        "above its median, with as many factors as principal components exceed chance; the neurons of "
        "outlying weight are the members."
    )
    citation = (
        "Lee and Seung (1999), Learning the parts of objects by non-negative matrix factorization, Nature "
        "401: 788-791, as implemented in scikit-learn"
    )

    def patterns(
        self, scores: np.ndarray, eigenvalues: np.ndarray, axes: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, tuple[str, ...]]:
        from sklearn.decomposition import NMF

        if not len(eigenvalues):
            return axes.T, ()
        excess = np.maximum(scores - np.median(scores, axis=1, keepdims=True), 0)
        nmf = NMF(
            len(eigenvalues), init="nndsvd", max_iter=MOST_ITERATIONS, random_state=int(rng.integers(2**32))
        )
        with warnings.catch_warnings(action="ignore"):
            weights = nmf.fit_transform(excess).T
        doubt = "NMF did not converge, so some of its factors may be noise. Compare with another seed."
        return weights / (weights.max(axis=1, keepdims=True) + 1e-12), (doubt,) * (
            nmf.n_iter_ >= MOST_ITERATIONS
        )


METHOD = NmfMethod
