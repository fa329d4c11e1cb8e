"""First-order Takagi-Sugeno rules with generalised bell memberships, and their training (Jang, 1993)."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Self

import numpy as np

from damcast_models.contract import Array

EPOCHS = 30
_FIRST_STEP = 0.1
# Draws each rule toward the linear regression, so that one that seldom fires cannot run wild.
_SHRINKAGE = 0.1
_LEAST_WIDTH = 0.1
_SLOPES = (1.0, 5.0)


@dataclass(frozen=True)
class Rules:
    """Each standardised input is "low" and "high" to some degree, and every combination has a rule."""

    premises: Array  # widths, slopes and centres, each inputs by 2
    consequents: Array  # rules by inputs + 1, the intercept last

    def predict(self, inputs: Array) -> Array:
        """One output for each row."""
        output: Array = (_strengths(self.premises, inputs) * self._proposals(inputs)).sum(axis=1)
        return output

    def _proposals(self, inputs: Array) -> Array:
        return inputs @ self.consequents[:, :-1].T + self.consequents[:, -1]

    @classmethod
    def train(
        cls, inputs: Array, targets: Array, premises: Array | None = None, epochs: int = EPOCHS
    ) -> Self:
        """Hybrid learning: a gradient step on the premises, then least squares for the consequents."""
        rules = cls._solve(_even_premises(inputs) if premises is None else premises, inputs, targets)
        error, step = rules.error(inputs, targets), _FIRST_STEP
        for _ in range(epochs):
            gradient = rules.gradient(inputs, targets)
            length = float(np.linalg.norm(gradient))
            if length < 1e-9:
                break
            moved = rules.premises - step * gradient / length
            moved[0], moved[1] = np.maximum(moved[0], _LEAST_WIDTH), np.clip(moved[1], *_SLOPES)
            trial = cls._solve(moved, inputs, targets)
            if (trial_error := trial.error(inputs, targets)) < error:
                rules, error, step = trial, trial_error, step * 1.1
            else:
                step /= 2
        return rules

    @classmethod
    def _solve(cls, premises: Array, inputs: Array, targets: Array) -> Self:
        terms = np.column_stack([inputs, np.ones(len(inputs))])
        linear = _ridge(terms, targets, 1e-6)
        design = (_strengths(premises, inputs)[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)
        departures = _ridge(design, targets - terms @ linear, _SHRINKAGE)
        return cls(premises, linear + departures.reshape(-1, len(linear)))

    def error(self, inputs: Array, targets: Array) -> float:
        """Half the mean squared error."""
        return float(np.mean((self.predict(inputs) - targets) ** 2)) / 2

    def gradient(self, inputs: Array, targets: Array) -> Array:
        """Of `error`, in the premises."""
        widths, slopes, _ = self.premises
        strengths, proposals = _strengths(self.premises, inputs), self._proposals(inputs)
        output = (strengths * proposals).sum(axis=1, keepdims=True)
        by_rule = (output - targets[:, None]) * strengths * (proposals - output)
        distance, square, power = _bells(self.premises, inputs)
        by_log_membership = (by_rule @ _grid(inputs.shape[1]).T).reshape(power.shape)
        by_log_power = -by_log_membership * power / (1 + power)
        slant = -2 * slopes / widths
        partials = [slant * distance**2 / square, np.log(square), slant * distance / square]
        return np.array([(by_log_power * partial).mean(axis=0) for partial in partials])


def _bells(premises: Array, inputs: Array) -> tuple[Array, Array, Array]:
    """z = (x - centre) / width, z² and |z|^(2 slope). The membership is 1 / (1 + the last)."""
    distance = (inputs[:, :, None] - premises[2]) / premises[0]
    square = distance**2 + 1e-12
    return distance, square, square ** premises[1]


def _strengths(premises: Array, inputs: Array) -> Array:
    """Each rule's product of memberships, as a share of all rules'. Logarithms keep far inputs finite."""
    logs = -np.log1p(_bells(premises, inputs)[2]).reshape(len(inputs), -1) @ _grid(inputs.shape[1])
    products = np.exp(logs - logs.max(axis=1, keepdims=True))
    shares: Array = products / products.sum(axis=1, keepdims=True)
    return shares


@cache
def _grid(inputs: int) -> Array:
    """Memberships by rules: 1 where the rule uses the membership."""
    return np.array([np.concatenate(rule) for rule in product(np.eye(2), repeat=inputs)]).T


def _even_premises(inputs: Array) -> Array:
    """Bells at each end of an input's usual range, crossing at a half."""
    centres = np.quantile(inputs, [0.05, 0.95], axis=0).T
    widths = np.maximum(np.diff(centres) / 2, _LEAST_WIDTH).repeat(2, axis=1)
    return np.array([widths, np.full_like(centres, 2.0), centres])


def _ridge(design: Array, targets: Array, penalty: float) -> Array:
    gram = design.T @ design + penalty * np.eye(design.shape[1])
    return np.asarray(np.linalg.solve(gram, targets @ design), dtype=np.float64)
