"""SSA's leading subspace, kept up to date one reading at a time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from damcast_models.contract import Array, State


@dataclass(frozen=True)
class Subspace:
    covariance: Array  # window x window
    basis: Array  # window x rank, orthonormal

    def including(self, lagged: Array) -> Self:
        """After one more lagged vector: a rank-one update and one warm-started iteration."""
        return self.following(self.covariance + lagged[:, None] * lagged)

    def following(self, covariance: Array) -> Self:
        """One orthogonal iteration towards the eigenvectors of `covariance`.

        Each column moves a little from where it was and is never sorted, so it keeps its identity.
        """
        # The shift holds still the columns that a noiseless series leaves undetermined.
        shift = 1e-12 * covariance.trace()
        basis, triangle = np.linalg.qr(covariance @ self.basis + shift * self.basis)
        return type(self)(covariance, np.ascontiguousarray(basis * np.copysign(1.0, triangle.diagonal())))

    def filters(self, membership: Array) -> Array:
        """Each group's reconstruction as a symmetric moving average of 2 * window - 1 steps.

        `membership` is groups x rank, with 1 where a column belongs. The filters equal diagonal averaging
        wherever a step has window - 1 others on both sides (Golyandina and Zhigljavsky, 2013, section 3.9).
        """
        window = len(self.basis)
        spectrum = np.fft.rfft(self.basis.T, 2 * window)
        sums = np.fft.irfft(membership @ (spectrum.real**2 + spectrum.imag**2))
        return np.concatenate([sums[:, window + 1 :], sums[:, :window]], axis=1) / window

    def state(self) -> State:
        return {"triangle": self.covariance[np.triu_indices(len(self.basis))], "basis": self.basis}

    @classmethod
    def restore(cls, state: State) -> Self:
        window = len(state["basis"])
        rows, columns = np.triu_indices(window)
        covariance = np.empty((window, window))
        covariance[rows, columns] = covariance[columns, rows] = state["triangle"]
        return cls(covariance, state["basis"])
