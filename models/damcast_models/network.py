"""A trained recursive network, run by onnxruntime."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
import onnxruntime
from numpy.typing import NDArray

from damcast_models.contract import Array


class Training(NamedTuple):
    """How a network is trained. It starts as the linear autoregression."""

    activation: Literal["tanh", "logistic"]
    iterations: int  # of L-BFGS
    # How far into the activation's bend that start reaches. A small gain keeps it exact, which suits a
    # smooth component, but makes a bend slow to learn.
    gain: float


NEARLY_LINEAR = Training("tanh", 30, 0.05)


@dataclass
class Network:
    """The graph takes its weights as inputs, so all networks of one shape share a session."""

    graph: bytes  # ONNX: the newest values in as "lags", several steps out as "path"
    weights: dict[str, NDArray[np.float32]]  # each layer's coefficients, then its intercepts
    inputs: int
    centre: float
    half_range: float

    def __post_init__(self) -> None:
        self.graph = _shared(self.graph)

    @property
    def hidden(self) -> tuple[int, ...]:
        return tuple(layer.shape[1] for layer in list(self.weights.values())[:-2:2])

    def forecast(self, recent: Array, horizon: int) -> Array:
        """The steps after `recent`. Scaling stays in float64, where a large offset loses no digits."""
        run = session(self.graph).run
        path = ((recent[None, -self.inputs :] - self.centre) / self.half_range).astype(np.float32)
        while path.shape[1] < self.inputs + horizon:
            (more,) = run(["path"], {"lags": path[:, -self.inputs :], **self.weights})
            path = np.concatenate([path, more], axis=1)
        return path[0, self.inputs : self.inputs + horizon].astype(np.float64) * self.half_range + self.centre


@lru_cache(maxsize=256)
def _shared(graph: bytes) -> bytes:
    """One copy in memory, however many instruments have it."""
    return graph


@lru_cache(maxsize=256)
def session(graph: bytes) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
