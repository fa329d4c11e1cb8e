"""Simple exponential smoothing, with the weight that has the least squared one-step error.

Cap: the newest 600 steps.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from damcast_models.contract import Array, Task
from damcast_models.frame import Frame
from damcast_models.recursive import Recursive
from damcast_models.smoothing import Smoothing


@dataclass
class Ses(Recursive[Smoothing]):
    name: ClassVar[str] = "ses"

    model: Smoothing

    @classmethod
    def _estimate(cls, series: Array, frame: Frame, task: Task, previous: Smoothing | None) -> Smoothing:
        return (previous or Smoothing(np.array([0.5]))).improved(series, warm=previous is not None)[1]
