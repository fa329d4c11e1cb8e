import math
import os
import time

import pytest

from damcast.runtime.pool import JobFailed, Pool


@pytest.mark.parametrize(
    ("function", "argument", "outcome"),
    [(math.sqrt, -1, "failed"), (os._exit, 3, "died"), (time.sleep, 3600, "timed_out")],
)
async def test_a_bad_job_is_reported_and_the_next_one_runs(function, argument, outcome):
    pool = Pool(1, timeout=5 if outcome == "timed_out" else 60)
    try:
        job = pool.start(function, argument)
        assert not pool.idle
        with pytest.raises(JobFailed) as failure:
            await job
        assert failure.value.outcome == outcome
        assert await pool.start(math.sqrt, 9) == 3
    finally:
        pool.close()
