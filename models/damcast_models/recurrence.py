"""Several recursive networks, over their whole horizon, as one call of ONNX's GRU operator.

An unrolled graph pays onnxruntime's overhead for five operators at every step, which would be most of
a reading's cost. With tanh gates, a linear candidate and its update gate at zero, a GRU's next state is

    tanh(gate · state) * (linear · state)

The state holds every network's lags, then their hidden units. A lag has its gate wide open and is moved
along by `linear`. A hidden unit is its gate, times one.
"""

from collections.abc import Sequence

import numpy as np

from damcast_models.contract import Array
from damcast_models.network import Network, session

_WIDE_OPEN = 20.0


def units(networks: Sequence[Network]) -> int:
    return sum(network.inputs + network.hidden[0] for network in networks)


class Recurrence:
    """For tanh networks of one hidden layer. `graph` is from `export_recurrence`."""

    def __init__(self, graph: bytes, networks: Sequence[Network], horizon: int) -> None:
        size, all_lags = units(networks), sum(network.inputs for network in networks)
        self._graph, self._silence, self._constant = graph, np.zeros(size - all_lags), 0.0
        self._scale, self._offset, self._readout = np.zeros((3, size))
        weights, biases = np.zeros((3, size, size), np.float32), np.zeros((6, size), np.float32)
        (_, gate, linear), (*_, gate_bias, linear_bias) = weights, biases
        gate_bias[:all_lags], linear_bias[all_lags:] = _WIDE_OPEN, 1.0
        lags, hidden = slice(0, 0), slice(all_lags, all_lags)
        for network in networks:
            first, intercepts, last, final = (layer.astype(np.float64) for layer in network.weights.values())
            lags = slice(lags.stop, lags.stop + len(first))
            hidden = slice(hidden.stop, hidden.stop + len(last))
            # A step sees the lags with the network's last output added to the newest. That one is zero in
            # the state, except at the start, when the hidden units are.
            for matrix, bias, rows, on_lags in (
                (linear, linear_bias, lags, np.eye(len(first), k=1)),
                (gate, gate_bias, hidden, first.T),
            ):
                matrix[rows, lags], matrix[rows, hidden] = on_lags, on_lags[:, -1:] * last.T
                bias[rows] = on_lags[:, -1] * final.item()
            gate_bias[hidden] += intercepts.ravel()
            self._scale[lags], self._offset[lags] = 1 / network.half_range, network.centre
            self._offset[lags.stop - 1] += final.item() * network.half_range
            self._readout[hidden] = last.ravel() * network.half_range
            self._constant += final.item() * network.half_range + network.centre
        self._inputs = {"weights": weights.reshape(1, -1, size), "biases": biases.reshape(1, -1)}
        self._inputs["steps"] = np.zeros((horizon, 1, 1), np.float32)

    def total(self, lags: list[Array]) -> Array:
        """The sum of the networks' forecasts, given exactly the inputs of each."""
        start = (np.concatenate((*lags, self._silence)) - self._offset) * self._scale
        inputs = {"start": start.astype(np.float32)[None, None], **self._inputs}
        (states,) = session(self._graph).run(["states"], inputs)
        total: Array = states[:, 0, 0].dot(self._readout) + self._constant
        return total
