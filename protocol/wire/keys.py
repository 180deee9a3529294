"""CURVE key files, format 1. Each machine needs only its own file."""

import os
import stat
import unicodedata
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import msgspec
import tomli_w
import zmq
from msgspec import Meta, Struct

from swarmcbf.scenarios.errors import InputError, naming
from swarmcbf.scenarios.files.onboard import MOST_ROBOTS
from swarmcbf.scenarios.files.text_files import parse_toml, read_text

FORMAT = 1
Key = Annotated[str, Meta(min_length=40, max_length=40, pattern=r"^[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]*\Z")]  # Z85


class Keys(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    format: int
    public: Key
    secret: Key
    coordinator: Key | None = None  # in a robot's file
    robots: dict[str, Key] = {}  # every robot's public key. A robot needs them only on board, and older files lack them

    def __repr__(self) -> str:
        return f"Keys(public={self.public!r})"


def key_file(folder: Path, robot: str | None) -> Path:
    return folder / ("coordinator.key" if robot is None else f"robot-{robot}.key")


def _marked_key_file(folder: Path, robot: str) -> Path:
    """For an id that differs from an earlier one only in case, which file names on macOS and Windows ignore."""
    return key_file(folder, f"{robot}~{zlib.crc32(robot.encode(errors='replace')):08x}")


def make_keys(folder: Path, ids: Sequence[str]) -> list[Path]:
    """A new set of keys, whole or not at all. No file is ever replaced, since machines may still rely on it."""
    public, secret = _pair()
    pairs = {robot: _pair() for robot in ids}
    publics = {robot: pair[0] for robot, pair in pairs.items()}
    known = publics if len(ids) <= MOST_ROBOTS else {}  # the files would grow with the square of the swarm
    robots = {robot: Keys(FORMAT, *pair, coordinator=public, robots=known) for robot, pair in pairs.items()}
    files = {key_file(folder, None): Keys(FORMAT, public, secret, robots=publics)}
    first_spelling: dict[str, str] = {}
    for robot, own in robots.items():
        is_first = first_spelling.setdefault(robot.casefold(), robot) == robot
        path = key_file(folder, robot) if is_first else _marked_key_file(folder, robot)
        files[path] = own
    with ExitStack() as undo:
        path = folder
        try:
            if taken := next((path for path in files if path.exists()), None):
                raise InputError(f"{taken} already exists; choose another folder, or delete the old keys first")
            if not folder.is_dir():
                folder.mkdir(mode=0o700, parents=True)
                undo.callback(folder.rmdir)
            for path, keys in files.items():
                with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                    undo.callback(path.unlink)
                    tomli_w.dump(msgspec.to_builtins(keys), file)
        except OSError as error:
            raise InputError(f"cannot write to {path}: {error.strerror}; no keys were made") from None
        undo.pop_all()
    return list(files)


def _pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def load_keys(place: Path, robot: str | None) -> Keys:
    """The keys of a robot, or of the coordinator, from their file or from the folder that holds it."""
    path = key_file(place, robot) if place.is_dir() else place
    if robot is not None and (marked := _marked_key_file(place, robot)).exists():
        path = marked
    try:
        with naming(path):
            keys = _parsed(path)
    except OSError as error:
        raise InputError(f"{path}: the key file cannot be read: {error.strerror}") from None
    if (keys.coordinator is None) != (robot is None):
        owner = "a robot" if robot is None else "the coordinator"
        raise InputError(f"{path}: this is {owner}'s key file; use {key_file(Path(), robot)}")
    return keys


def _parsed(path: Path) -> Keys:
    if os.name == "posix" and stat.S_IMODE(path.stat().st_mode) & 0o077:
        raise InputError("other users can read this secret key; make it private with chmod 600")
    try:
        tables = parse_toml(unicodedata.normalize("NFC", read_text(path)))  # ids are spelt as in a scenario
    except InputError as error:
        raise _damaged(error) from None
    if str(tables.get("format", FORMAT)) != str(FORMAT):
        raise InputError(f"this swarmcbf reads keys of format {FORMAT} only; a newer release may read it")
    try:
        keys = msgspec.convert(tables, Keys, strict=False)  # unlike `validate`, it quotes no value, and so no secret
        public = zmq.curve_public(keys.secret.encode()).decode()
    except (msgspec.ValidationError, ValueError, zmq.ZMQError) as error:
        raise _damaged(error) from None
    if public != keys.public:
        raise _damaged("its two keys do not match")
    return keys


def _damaged(cause: object) -> InputError:
    return InputError(f"this is no intact key file ({cause}); copy it again, or make keys with swarmcbf keys")
