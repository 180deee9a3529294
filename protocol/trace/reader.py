"""Reads a trace in one pass and in bounded memory, whether or not its writer finished it."""

import io
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TypeVar

import msgspec
from mcap import records as mcap
from mcap.exceptions import EndOfFile
from mcap.stream_reader import StreamReader

from swarmcbf.protocol.trace.records import (
    FORMAT,
    PROFILE,
    EndRecord,
    Header,
    OnboardEnd,
    RobotRecord,
    RobotStart,
    StepRecord,
    TickRecord,
    check_record,
)
from swarmcbf.protocol.wire.codec import UNREADABLE, BadMessageError
from swarmcbf.protocol.wire.onboard import Envelope, decode_stored
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.swarm import Swarm

MAGIC = b"\x89MCAP0\r\n"
T = TypeVar("T")


class _Version(msgspec.Struct):
    format: int


class _WholeReads(io.BufferedReader):
    """The stock reader takes a short read for a damaged record. Here it is the end of the file."""

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        if size is not None and len(data) < size:
            raise EndOfFile
        return data


class Trace:
    """One file, and any later parts that have been joined to it."""

    def __init__(self, path: Path) -> None:
        self.path = path / "trace.mcap" if path.is_dir() else path
        self.end: EndRecord | None = None  # known once the steps have been read
        self.onboard_end: OnboardEnd | None = None
        self.is_continued = False  # likewise: it goes on in a part that has not been joined
        self.whole_steps = 0  # counted from the run's start
        self._finished = self._has_both_ends()
        self._later: list[Trace] = []
        topic, data = next(self._own_messages(), ("", b""))
        if topic != "/header":
            raise self.error("the file ends before the trace's header")
        if (found := self._decode(data, _Version).format) != FORMAT:
            raise self.error(f"this swarmcbf reads traces of format {FORMAT}, not {found}; a newer release may read it")
        self.header = self._decode(data, Header)
        self.first_step = self.header.part.first_step if self.header.part else 0
        self.is_of_a_robot = bool(self.header.onboard and self.header.onboard.start)
        self.epoch = self.header.onboard.epoch if self.header.onboard else None

    @property
    def start(self) -> RobotStart:
        """Of a robot's own trace."""
        assert self.header.onboard and self.header.onboard.start
        return self.header.onboard.start

    @property
    def lacks_its_start(self) -> bool:
        return self.header.part is not None and self.header.part.number > 1

    def join(self, later: "Trace") -> bool:
        """Takes in a part, if that is the next one."""
        last = self._later[-1] if self._later else self
        ours, theirs = last.header.part, later.header.part
        if not (last._finished and ours and theirs and (ours.tag, ours.number + 1) == (theirs.tag, theirs.number)):
            return False
        self._later.append(later)
        return True

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {problem}")

    def corrupt(self, problem: object) -> InputError:
        return self.error(f"the trace is corrupt after {self.whole_steps} steps: {problem}")

    def checked(self, record: RobotRecord, swarm: Swarm) -> RobotRecord:
        try:
            return check_record(record, swarm)
        except BadMessageError as error:
            raise self.corrupt(error) from None

    def envelopes(self, record: TickRecord) -> list[tuple[float, Envelope]]:
        try:
            return [(time, decode_stored(data)) for time, data in record.envelopes]
        except BadMessageError as error:
            raise self.corrupt(error) from None

    def steps(self, robots: Collection[int] | None = None) -> Iterator[tuple[StepRecord, list[RobotRecord]]]:
        """Each whole step, with the records that the chosen robots delivered during it."""
        topics = None if robots is None else {f"/robot/{robot}" for robot in robots}
        pending: list[RobotRecord] = []
        self.whole_steps = self.first_step
        for topic, data in self._messages():
            if topic == "/step":
                step = self._decode(data, StepRecord)
                if step.step != self.whole_steps:
                    raise self.corrupt(f"step {step.step} comes next")
                self.whole_steps += 1
                yield step, pending
                pending = []
            elif topic == "/end":
                self.end = self._decode(data, EndRecord)
            elif topic.startswith("/robot/") and (topics is None or topic in topics):
                pending.append(self._decode(data, RobotRecord))

    def onboard_steps(self, kind: type[T]) -> Iterator[T]:
        """A robot's tick records, or the coordinator's watch records."""
        self.whole_steps = self.first_step
        for topic, data in self._messages():
            if topic in ("/tick", "/watch"):
                yield self._decode(data, kind)
                self.whole_steps += 1
            elif topic == "/end":
                self.onboard_end = self._decode(data, OnboardEnd)

    def ending_note(self) -> str | None:
        """What to tell the user after reading to the end of a trace that was cut short."""
        if self.end or self.onboard_end or self.is_continued:
            return None
        has_steps = self.whole_steps > self.first_step
        last = f"its last whole step is {self.whole_steps - 1}" if has_steps else "it holds no whole step"
        return f"the trace was cut short; {last}"

    def part_note(self) -> str | None:
        """Likewise, for a trace whose first or last parts are missing."""
        if not (self.lacks_its_start or self.is_continued):
            return None
        return f"this is only a part of the trace, from step {self.first_step} to step {self.whole_steps - 1}"

    def notes(self) -> list[str]:
        return [note for note in (self.part_note(), self.ending_note()) if note]

    def _has_both_ends(self) -> bool:
        try:
            with self.path.open("rb") as file:
                if file.read(len(MAGIC)) != MAGIC:
                    raise self.error("this is not an MCAP file, so it is no trace; a run writes trace.mcap")
                return file.seek(-len(MAGIC), io.SEEK_END) > 0 and file.read() == MAGIC
        except OSError as error:
            raise self.error(f"the file cannot be read: {error.strerror}") from None

    def _messages(self) -> Iterator[tuple[str, bytes]]:
        for part in (self, *self._later):
            for topic, data in part._own_messages():
                self.is_continued = topic == "/continued"
                yield topic, data
                part.whole_steps = self.whole_steps  # for its errors

    def _own_messages(self) -> Iterator[tuple[str, bytes]]:
        topics: dict[int, str] = {}
        with _WholeReads(io.FileIO(self.path)) as file:
            try:
                for record in StreamReader(file, validate_crcs=True).records:
                    if isinstance(record, mcap.Message):
                        yield topics[record.channel_id], record.data
                    elif isinstance(record, mcap.Channel):
                        topics[record.id] = record.topic
                    elif isinstance(record, mcap.Header) and record.profile != PROFILE:
                        raise self.error("this MCAP file was not written by swarmcbf")
            except InputError:
                raise
            except EndOfFile:
                if self._finished:
                    raise self.corrupt("a record runs past the end of the file") from None
            except Exception as error:  # the reader and its decompressor share no error class
                raise self.corrupt(error) from None

    def _decode(self, data: bytes, kind: type[T]) -> T:
        try:
            return msgspec.msgpack.decode(data, type=kind)
        except UNREADABLE as error:
            raise self.corrupt(error) from None
