"""SSA's leading subspace, kept up to date one reading at a time.

At these sizes numpy's checks cost more than the arithmetic, so BLAS and LAPACK are called directly.
"""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dsymm, dsyr
from scipy.linalg.lapack import dgeqrfp, dorgqr

from damcast_models.contract import Array, State


class Subspace(NamedTuple):
    covariance: Array  # window x window, of which only the upper triangle is kept up to date
    basis: Array  # window x rank, orthonormal

    def including(self, lagged: Array) -> Self:
        """After one more lagged vector: a rank-one update and one warm-started iteration."""
        return self.following(dsyr(1.0, lagged, a=self.covariance))

    def following(self, covariance: Array) -> Self:
        """One orthogonal iteration towards the eigenvectors of `covariance`.

        Each column moves a little from where it was and is never sorted, so it keeps its identity. It
        keeps its sign too, since this QR gives R a positive diagonal.
        """
        # The shift holds still the columns that a noiseless series leaves undetermined.
        shift = 1e-12 * len(covariance) * covariance.item(0)
        reflectors, factors, _ = dgeqrfp(dsymm(1.0, covariance, self.basis, shift, self.basis))
        return type(self)(covariance, dorgqr(reflectors, factors)[0])

    def filters(self, membership: Array) -> Array:
        """Each group's reconstruction as a symmetric moving average of 2 * window - 1 steps.

        `membership` is groups x rank, with 1 where a column belongs. The filters equal diagonal averaging
        wherever a step has window - 1 others on both sides (Golyandina and Zhigljavsky, 2013, section 3.9).
        Each is the sum of its columns' autocorrelations, which is had from their power spectra.
        """
        forward, back = _hartley(len(self.basis))
        spectra = self.basis.T.dot(forward)
        spectra *= spectra
        filters: Array = membership.dot(spectra).dot(back)
        return filters

    def state(self) -> State:
        return {"triangle": self.covariance[_upper(len(self.basis))], "basis": self.basis}

    @classmethod
    def restore(cls, state: State) -> Self:
        window = len(state["basis"])
        covariance = np.zeros((window, window), order="F")
        covariance[_upper(window)] = state["triangle"]
        return cls(covariance, state["basis"])


@lru_cache(maxsize=32)
def _upper(window: int) -> NDArray[np.bool_]:
    return np.triu(np.ones((window, window), np.bool_))


@lru_cache(maxsize=32)
def _hartley(window: int) -> tuple[Array, Array]:
    """To a real Fourier transform, and from its squares to the autocorrelation over the window."""
    length = 2 * window - 1
    frequencies = 2 * np.pi * np.arange(length) / length
    angles = np.arange(window)[:, None] * frequencies
    back = np.cos(frequencies[:, None] * np.arange(1 - window, window)) / (length * window)
    return np.cos(angles) + np.sin(angles), back
