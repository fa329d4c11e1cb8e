"""Runs each plan on a deployment of its own, side by side, and prints the table of faults."""

import argparse
import logging
import os
import shutil
import signal
import sys
import tempfile
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from damcast.runtime.pool import one_thread_each
from tests.chaos import plans
from tests.chaos.rig import STOPPING, Rig, Violation
from tests.chaos.verdict import judge
from tests.servers import Broker, free_port

HEADINGS = ("Journal", "Fault", "Readings", "Limit events", "Repeats", "Paged", "Result", "Remark")
_BROKER = "group.min.session.timeout.ms=1000\nauto.create.topics.enable=false\n"


def start_broker(stack, folder):
    folder.mkdir()
    broker = Broker(folder, free_port())
    with (folder / "server.properties").open("a") as properties:
        properties.write(_BROKER)
    stack.callback(broker.kill)
    broker.start()
    return broker


def carry_out(plan, folder, seed, shared):
    """A row for each fault. A plan ends at its first violation, which taints whatever would follow."""
    rows, title = [], "start"
    journal = "Kafka" if plan.broker else "embedded"
    try:
        with ExitStack() as stack:
            broker = start_broker(stack, folder / "own-broker") if plan.broker == "own" else shared
            rig = stack.enter_context(Rig(folder / plan.name, seed, plan.broker and broker, **plan.options))
            rig.extra_config = plan.config
            rig.begin()
            for title, fault in plan.faults.items():
                remark = fault(rig)
                rig.flows()
                rig.ready()
                with rig.held():
                    counts = judge(rig)
                result = "FAILED: not caught" if plan.caught_as else "ok"
                rows.append((journal, title, *counts, result, remark))
                print(f"{plan.name}: {title}: {result}", file=sys.stderr)
    except Exception as error:
        caught = plan.caught_as and isinstance(error, Violation) and str(error).startswith(plan.caught_as)
        if not caught:
            traceback.print_exc()
            (folder / f"{plan.name}-failure.txt").write_text(traceback.format_exc())
        remark = " ".join(str(error).partition(", such as")[0].split())[:200]
        rows.append((journal, title, "", "", "", "", "caught" if caught else "FAILED", remark))
        print(f"{plan.name}: {title}: {rows[-1][-2]}", file=sys.stderr)
    return rows


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--seed", type=int, default=os.environ.get("SEED") or 1)
    parser.add_argument("--short", action="store_true", help="fewer faults, and none judged by the clock")
    parser.add_argument("--only", action="append", metavar="PLAN", help="run only this plan")
    parser.add_argument("--sabotage", choices=["fencing", "outbox"], help="break the service, and so fail")
    asked = parser.parse_args()
    chosen = plans.SHORT if asked.short else plans.FULL
    if asked.sabotage:
        chosen = [plans.SABOTAGED[asked.sabotage]._replace(caught_as=())]
    chosen = [plan for plan in chosen if not asked.only or plan.name in asked.only]
    if not chosen:
        parser.error("no plan has that name")
    one_thread_each()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    folder, began, rows = Path(tempfile.mkdtemp(prefix="damcast-chaos-")), time.monotonic(), []
    with ExitStack() as stack:
        shared = start_broker(stack, folder / "shared-broker")
        threads = stack.enter_context(ThreadPoolExecutor(len(chosen)))
        stack.callback(STOPPING.set)
        for alone in (False, True):
            some = [plan for plan in chosen if plan.alone == alone]
            for found in threads.map(lambda plan: carry_out(plan, folder, asked.seed, shared), some):
                rows += found
    for row in (HEADINGS, ["---"] * len(HEADINGS), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    failed = any(row[-2].startswith("FAILED") for row in rows)
    print(f"\nSeed {asked.seed}: {'FAILED' if failed else 'passed'} in {time.monotonic() - began:.0f} s.")
    if failed:
        sys.exit(f"The logs are in {folder}")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
