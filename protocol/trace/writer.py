"""Writes a trace as the run goes."""

import secrets
import threading
from collections.abc import Sequence
from functools import partial
from typing import BinaryIO

import msgspec
from mcap.writer import IndexType, Writer
from msgspec.structs import replace

from swarmcbf.protocol.trace.parts import Parts, discard
from swarmcbf.protocol.trace.recap import recap
from swarmcbf.protocol.trace.records import (
    FORMAT,
    PROFILE,
    DispatchRecord,
    EndRecord,
    Header,
    OnboardEnd,
    OnboardHeader,
    TracePart,
)
from swarmcbf.protocol.wire.codec import RELEASE
from swarmcbf.scenarios.swarm import Swarm

FLUSH_EVERY = 0.25  # s of wall time


class _McapFile:
    def __init__(self, file: BinaryIO, header: Header, time: int) -> None:
        """A file that has no room for its header is removed."""
        is_indexed = not (header.onboard or header.part)  # writing the index of a long run would hold up a step
        self._writer = Writer(file, index_types=IndexType.ALL if is_indexed else IndexType.NONE, enable_data_crcs=True)
        self._channels: dict[str, int] = {}
        try:
            self._writer.start(profile=PROFILE, library=f"swarmcbf {header.version}")
            self.write("/header", header, time)
            self.flush()
        except OSError:
            discard(file)
            raise
        self.header_size = file.tell()

    def write(self, topic: str, record: object, time: int) -> None:
        if topic not in self._channels:
            self._channels[topic] = self._writer.register_channel(topic, "msgpack", schema_id=0)
        self._writer.add_message(self._channels[topic], time, msgspec.msgpack.encode(record), time)

    def flush(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]

    def finish(self, topic: str, record: object, time: int) -> None:
        self.write(topic, record, time)
        self._writer.finish()  # type: ignore[no-untyped-call]


class TraceWriter:
    """A thread flushes the file, so that whole steps reach it even while the next one is held up."""

    def __init__(
        self, parts: Parts, swarm: Swarm, solver: str, bodies_follow: bool = False, onboard: OnboardHeader | None = None
    ) -> None:
        self._parts = parts
        self._step_ns = max(round(swarm.scenario.dt * 1e9), 1)
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._failure: OSError | None = None
        self._steps = 0
        self._dispatch: DispatchRecord | None = None  # the sum of all so far
        scenario = msgspec.to_builtins(swarm.scenario)
        part = TracePart(secrets.randbits(48)) if parts.bound else None
        self._header = Header(FORMAT, RELEASE, solver, scenario, list(swarm.trackers), bodies_follow, onboard, part)
        self._file = _McapFile(parts.file, self._header, 0)
        self._flusher = threading.Thread(target=self._keep_flushing, daemon=True)
        self._flusher.start()

    def add_step(
        self,
        *records: tuple[str, object],
        dispatch: DispatchRecord | None = None,
        legs: Sequence[int] = (),
    ) -> None:
        """Each record has its topic. The rest is for the header of a later part."""
        with self._lock:
            if self._failure:
                raise self._failure
            try:
                if part := self._header.part:
                    if self._parts.is_due(self._parts.file.tell() - self._file.header_size):
                        self._roll(TracePart(part.tag, part.number + 1, self._steps, self._dispatch, list(legs)))
                    self._dispatch = recap(self._dispatch, dispatch)
                for topic, record in records:
                    self._file.write(topic, record, self._time)
            except OSError as error:
                self._failure = error
                raise
            self._steps += 1

    def close(self, end: EndRecord | OnboardEnd) -> None:
        self._closing.set()
        self._flusher.join()
        try:
            if self._failure:
                raise self._failure  # the file stays as a trace that was cut short
            self._file.finish("/end", end, self._time)
        finally:
            self._parts.close()

    @property
    def _time(self) -> int:
        return self._steps * self._step_ns

    def _roll(self, part: TracePart) -> None:
        self._parts.roll(partial(self._file.finish, "/continued", {}, self._time))
        self._header = replace(self._header, part=part)
        self._file = _McapFile(self._parts.file, self._header, self._time)

    def _keep_flushing(self) -> None:
        while not self._closing.wait(FLUSH_EVERY):
            with self._lock:
                if self._failure:
                    return
                try:
                    self._file.flush()
                except OSError as error:
                    self._failure = error
