"""The file in which a process on board keeps its memory. A thread writes it, so that a slow card holds up no step."""

import errno
import os
import sys
import threading
from pathlib import Path

import msgspec
import platformdirs
from msgspec.structs import replace

from swarmcbf.agents.claims.memory import Memory
from swarmcbf.agents.claims.terms import KEPT_POSE_AGE
from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.onboard.process.robot_trace import as_file_name
from swarmcbf.agents.system.drafts import draft_of, remove_drafts_of
from swarmcbf.protocol.state import State
from swarmcbf.scenarios.errors import InputError, Notify

RETRY_AFTER = 1.0  # s


class NoFile:
    """For a process that keeps nothing."""

    state = State()

    def save(self, memory: Memory) -> int:
        """Returns the newest revision that is saved."""
        return memory.revision

    def close(self) -> None:
        """Waits until all is saved."""


class StateFile(NoFile):
    def __init__(
        self, folder: Path, membership: Membership, peer: int, is_simulated: bool, warn: Notify, only_real: bool = False
    ) -> None:
        """With `only_real`, nothing of a simulated robot gets into the file."""
        self._only_real = only_real
        name = "coordinator" if peer == membership.coordinator else f"robot-{as_file_name(membership.names[peer])}"
        self.path = folder / f"{name}.json"
        self.state = self._read(membership, peer)
        self._warn = warn
        # A simulated body is put down where its file says, so that must not lag.
        self._pause = 0.0 if is_simulated else min(KEPT_POSE_AGE, membership.terms.lease) / 2
        self._newest = 0, self.state
        self._saved = 0
        self._has_failed = False
        self._has_work, self._is_closed = threading.Event(), threading.Event()
        self._writer = threading.Thread(target=self._keep_writing, daemon=True)
        self._writer.start()

    def _read(self, membership: Membership, peer: int) -> State:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if not os.access(self.path.parent, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            remove_drafts_of(self.path)
            memory = Memory(membership.terms, msgspec.json.decode(self.path.read_bytes(), type=State))
            memory.witnessed_claims()
            if peer != membership.coordinator:
                memory.own_claim(peer)
            return memory.state
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ENOSPC, errno.EDQUOT):
                return State()
            raise InputError(f"cannot use {self.path}: {error.strerror}; give another folder with --state") from None
        except (msgspec.DecodeError, UnicodeError, InputError) as error:
            raise InputError(
                f"cannot read {self.path}: {error}. Without this file the process forgets its last pose, its hold "
                "and which robots were removed. If it may, delete the file, or give another folder with --state"
            ) from None

    def save(self, memory: Memory) -> int:
        if memory.revision != self._newest[0]:
            self._newest = memory.revision, memory.state
            self._has_work.set()
        return self._saved

    def close(self) -> None:
        self._is_closed.set()
        self._has_work.set()
        self._writer.join()

    def _keep_writing(self) -> None:
        is_last = False
        while not is_last:
            self._has_work.wait()
            self._has_work.clear()
            is_last, (revision, state) = self._is_closed.is_set(), self._newest
            if revision != self._saved and self._write(state):
                self._saved = revision
            if self._has_failed or self._is_closed.wait(self._pause):
                self._is_closed.wait(RETRY_AFTER)
                self._has_work.set()

    def _write(self, state: State) -> bool:
        if self._only_real:
            real = {name: kept for name, kept in state.witnessed.items() if not kept.is_simulated}
            own = self.state.robot if state.robot and state.robot.is_simulated else state.robot
            state = replace(state, robot=own, witnessed=self.state.witnessed | real)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            _replace_durably(self.path, msgspec.json.format(msgspec.json.encode(state)) + b"\n")
            self._has_failed = False
        except OSError as error:
            if not self._has_failed:
                self._warn(
                    f"cannot write to {self.path}: {error.strerror}. Until it can, this process confirms no order, "
                    "and as a witness it does not answer a robot that is added or removed"
                )
            self._has_failed = True
        return not self._has_failed


def state_file_for(
    folder: Path | None, forever: bool, membership: Membership, peer: int, is_simulated: bool, warn: Notify
) -> NoFile:
    """By default a rehearsal leaves nothing to the real fleet, whose robots would inherit its goals and removals.

    A simulated robot gets a folder of its own. One that is not present may be a fixed witness, which serves both.
    """
    if folder:
        return StateFile(folder, membership, peer, is_simulated, warn)
    if not forever:
        return NoFile()
    folder = platformdirs.user_state_path("swarmcbf") / f"fleet-{as_file_name(membership.swarm.scenario.name)}"
    if is_simulated and peer not in membership.swarm.absent_at_first:
        return StateFile(folder / f"simulated-{membership.checksum:08x}", membership, peer, is_simulated, warn)
    return StateFile(folder, membership, peer, False, warn, only_real=True)


def _replace_durably(path: Path, data: bytes) -> None:
    """After a power cut the file is the old one or the new one, and after this call the new one."""
    with draft_of(path) as draft, draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    if sys.platform != "win32":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
