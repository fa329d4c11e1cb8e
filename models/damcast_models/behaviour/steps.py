"""The test for a step: the last few departures against what the one before them would lead to expect."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from damcast_models.behaviour.regression import quantile
from damcast_models.contract import Array

# A step exceeds the jump that comes once a year by this factor, in one reading, or in each of two or three.
# Counting in years holds false alerts to a like rate at any pace of reading and under any tail.
MARGINS = (2.1, 1.7, 1.5)
# Readings this many usual intervals apart have a gap between them.
APART = 4
LOOKS_BACK = len(MARGINS)
# However smooth the errors, a step is at least this many of their deviations.
LEAST_STEP = 1.5
# And this many of the deviations that unusual loads add.
DOUBTS = 2.0


@dataclass
class StepTest:
    carry: list[float]  # the share of an error that lasts through the next one, two and three readings
    least: list[float]

    @classmethod
    def fit(cls, days: Array, errors: Array, interval: float, deviation: float, caution: float) -> Self:
        """From a baseline's errors, usually `interval` days apart. `caution` is a share to add."""
        test, rare = cls([], []), 1 - min(interval / 365.25, 1 / 12)
        for count, margin in enumerate(MARGINS, 1):
            before, after = errors[:-count], np.convolve(errors[1:], np.ones(count) / count, "valid")
            near = days[count:] - days[:-count] <= (count + APART - 1) * max(interval, 1.0)
            if near.any():
                before, after = before[near], after[near]
            carry = min(max(float(before @ after / (before @ before or 1.0)), 0.0), 1.0)
            yearly = quantile(np.abs(after - carry * before), rare)
            test.carry.append(carry)
            test.least.append(max(margin * yearly * (1 + caution), LEAST_STEP * deviation))
        return test

    def find(self, errors: list[float], doubt: float) -> tuple[int, float]:
        """How many of the newest errors show a step, and its size; or zeros."""
        for count, (carry, least) in enumerate(zip(self.carry, self.least, strict=True), 1):
            if count >= len(errors):
                break
            before = errors[-1 - count]
            usual = carry * before
            jump = errors[-1] - usual
            # Neither staying away nor coming back is a step.
            if (
                abs(jump) > least
                and abs(errors[-1] - before) > 0.75 * least
                and abs(errors[-1]) > abs(before) / 2
            ):
                moves = [error - usual if jump > 0 else usual - error for error in errors[-count:]]
                if min(moves) > math.hypot(least, DOUBTS * doubt):
                    return count, jump
        return 0, 0.0
