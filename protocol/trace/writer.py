"""Writes a trace as the run goes."""

import threading
from importlib.metadata import version
from pathlib import Path

import msgspec
from mcap.writer import IndexType, Writer

from swarmcbf.protocol.trace.records import FORMAT, PROFILE, EndRecord, Header, OnboardEnd, OnboardHeader
from swarmcbf.scenarios.revisions import REVISION
from swarmcbf.scenarios.swarm import Swarm

FLUSH_EVERY = 0.25  # s of wall time


class TraceWriter:
    """A thread flushes the file, so that whole steps reach it even while the next one is held up."""

    def __init__(
        self, path: Path, swarm: Swarm, solver: str, bodies_follow: bool = False, onboard: OnboardHeader | None = None
    ) -> None:
        self._file = path.open("xb")
        self._step_ns = max(round(swarm.scenario.dt * 1e9), 1)
        indices = IndexType.NONE if onboard else IndexType.ALL  # they stay in memory, and a robot runs for days
        self._writer = Writer(self._file, index_types=indices, enable_data_crcs=True)
        self._writer.start(profile=PROFILE, library=f"swarmcbf {version('swarmcbf')}")
        self._channels: dict[str, int] = {}
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._failure: OSError | None = None
        self._steps = 0
        settings = msgspec.to_builtins(swarm.scenario), REVISION, list(swarm.trackers), bodies_follow, onboard
        self._write("/header", Header(FORMAT, version("swarmcbf"), solver, *settings))
        self._writer.flush()  # type: ignore[no-untyped-call]
        self._flusher = threading.Thread(target=self._keep_flushing, daemon=True)
        self._flusher.start()

    def add_step(self, *records: tuple[str, object]) -> None:
        """Each has its topic."""
        with self._lock:
            if self._failure:
                raise self._failure
            try:
                for topic, record in records:
                    self._write(topic, record)
            except OSError as error:
                self._failure = error
                raise
            self._steps += 1

    def close(self, end: EndRecord | OnboardEnd) -> None:
        self._closing.set()
        self._flusher.join()
        with self._file:
            if self._failure:
                raise self._failure  # the file stays as a trace that was cut short
            self._write("/end", end)
            self._writer.finish()  # type: ignore[no-untyped-call]

    def _write(self, topic: str, record: object) -> None:
        if topic not in self._channels:
            self._channels[topic] = self._writer.register_channel(topic, "msgpack", schema_id=0)
        time = self._steps * self._step_ns
        self._writer.add_message(self._channels[topic], time, msgspec.msgpack.encode(record), time)

    def _keep_flushing(self) -> None:
        while not self._closing.wait(FLUSH_EVERY) and not self._failure:
            with self._lock:
                try:
                    self._writer.flush()  # type: ignore[no-untyped-call]
                except OSError as error:
                    self._failure = error
