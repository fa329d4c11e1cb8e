"""One deployment under test: its workers, its store, its webhook, and the stream that flows in."""

import multiprocessing
import random
import signal
import threading
from contextlib import ExitStack, contextmanager, suppress

import msgspec
import psutil
import redis

from damcast.engine.state import InstrumentState
from damcast.errors import Unavailable
from damcast.store import embedded, keys
from tests.channels import Webhook
from tests.chaos import launcher
from tests.chaos.doors import PATIENCE, EmbeddedDoor, KafkaDoor
from tests.chaos.stream import Stream
from tests.running import Served
from tests.servers import free_port, valkey

ROUND_SECONDS = 0.25
STOPPING = threading.Event()

# Workers are forked from a process that has only imported damcast, which saves seconds at every kill.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([launcher.__name__])
_FORKING = threading.Lock()


class Violation(Exception):
    """A guarantee does not hold."""


def pause(seconds):
    if STOPPING.wait(seconds):
        raise KeyboardInterrupt


def wait(what, condition):
    for _ in range(PATIENCE * 5):
        with suppress(redis.RedisError, Unavailable):
            if result := condition():
                return result
        pause(0.2)
    raise Violation(f"waited in vain for {what}")


class Node(Served):
    """Its questions are cheap, since they are asked many times a second on cores that the workers need."""

    _pool = None

    @property
    def redis(self):
        if self._pool is None:
            url = self.redis_url or embedded.address(self.data_dir)
            self._pool = redis.ConnectionPool.from_url(url, protocol=2)
        return redis.Redis(connection_pool=self._pool)

    def metric(self, name, **labels):
        words = [name, *(f'{key}="{value}"' for key, value in labels.items())]
        lines = [line for line in self.get("/metrics")[1].splitlines() if not line.startswith("#")]
        return sum(float(line.split()[-1]) for line in lines if all(word in line for word in words))

    def launch(self, sabotage, session):
        with _FORKING:
            child = _FORKS.Process(target=launcher.serve, args=(self.folder, self.flags, sabotage, session))
            child.start()
            self.process = psutil.Process(child.pid)

    @property
    def state(self):
        with suppress(psutil.NoSuchProcess):
            if self.process and self.process.is_running():
                return self.process.status()
        return psutil.STATUS_ZOMBIE

    @property
    def alive(self):
        return self.state != psutil.STATUS_ZOMBIE

    def end(self, number=signal.SIGKILL):
        if self.alive:
            self.process.send_signal(number)
        wait("a worker to end", lambda: not self.alive)

    def spring(self, step, number=signal.SIGKILL):
        """Returns once the worker has had the signal at that step."""
        self.arm(step, number)
        wanted = psutil.STATUS_STOPPED if number == signal.SIGSTOP else psutil.STATUS_ZOMBIE
        wait(f"the step {step}", lambda: self.state == wanted or not self.alive)
        if (self.folder / "trap").exists():
            raise Violation(f"a worker ended by itself before the step {step}")

    def arm(self, step, number=signal.SIGKILL):
        (self.folder / "arming").write_text(f"{step} {number.name}")
        (self.folder / "arming").rename(self.folder / "trap")


class Rig(ExitStack):
    def __init__(self, folder, seed, broker=None, *, sites=3, modelled=False, sabotage=None, session=None):
        super().__init__()
        folder.mkdir()
        self.folder, self.broker, self.nodes = folder, broker, []
        self.random = random.Random(f"{seed} {folder.name}")
        self.stream = Stream(self.random.random(), sites, modelled)
        self.extra_config = ""
        self._how, self._port, self._url = (sabotage, session), free_port(), None
        self._sending, self._done = threading.Lock(), threading.Event()
        self.valkey = self.enter_context(ExitStack())
        self.hook = self.enter_context(Webhook())
        if broker:
            self.start_redis()
            self.door = KafkaDoor(broker.address, folder.name, 3)
        else:
            self.door = EmbeddedDoor(lambda: self.nodes[0].redis)
        self.callback(self._stop)

    def start_redis(self):
        self._url = self.valkey.enter_context(valkey(self.folder, self._port))
        with redis.Redis.from_url(self._url, protocol=2) as store:
            store.config_set("appendfsync", "always")

    def begin(self):
        node = self.add_node()
        self.ready()
        threading.Thread(target=self._pump, daemon=True).start()
        self.flows()
        return node

    def add_node(self):
        route = f'routes.duty = {{ urls = ["{self.hook.url}"], level = "critical" }}\n'
        config = (
            "metrics.instruments = false\n"
            + self.door.config
            + route
            + self.extra_config
            + self.stream.config
        )
        self.nodes.append(node := Node(self.folder / f"worker{len(self.nodes)}", config, self._url))
        self.launch(node)
        return node

    def launch(self, node):
        node.launch(*self._how)

    def ready(self):
        for node in [node for node in self.nodes if node.alive]:
            wait("/readyz", lambda node=node: not node.alive or node.get("/readyz")[0] == 200)
            if not node.alive:
                raise Violation(f"a worker ended by itself: {node.log[-300:]}")

    def flows(self):
        """Returns when a round that is sent from now on has been stored for every site."""
        before = len(self.stream.sent)
        wait("a round to be sent", lambda: len(self.stream.sent) > before)
        self.stored(self.stream.sent[before:])

    def stored(self, readings):
        newest = {(each.site, each.instrument): each.time.timestamp() * 1e6 for each in readings}

        def arrived():
            if not any(node.alive for node in self.nodes):
                raise Violation("every worker has ended by itself")
            with self.nodes[0].redis as store:
                for (site, name), time in list(newest.items()):
                    state = store.hget(keys.instruments(site), name)
                    if not state or msgspec.msgpack.decode(state, type=InstrumentState).newest < time:
                        return False
                    del newest[site, name]
            return True

        wait("readings to be stored", arrived)

    @contextmanager
    def held(self):
        """No more is sent, and all that was sent has been taken in."""
        with self._sending:
            self.stored(self.stream.sent)
            yield

    def step(self):
        """One round while `held`, which no later round can overtake."""
        readings = self.stream.next_round()
        self.door.send(readings)
        self.stored(readings)

    def _pump(self):
        while not self._done.wait(ROUND_SECONDS):
            with self._sending:
                if not self._done.is_set():
                    self.door.send(self.stream.next_round())

    def _stop(self):
        self._done.set()
        # A round on its way is let through first, unless its server is gone.
        if self._sending.acquire(timeout=10):
            self._sending.release()
        for node in self.nodes:
            with suppress(psutil.NoSuchProcess):
                for process in [node.process, *node.process.children(recursive=True)]:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
        if self.broker and self.broker.running:
            self.door.close()
