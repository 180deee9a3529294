"""CURVE key files, format 1. Each machine needs only its own file."""

import os
import stat
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import msgspec
import tomli_w
import zmq
from msgspec import Meta, Struct

from swarmcbf.scenarios.errors import InputError

FORMAT = 1
Key = Annotated[str, Meta(pattern=r"^[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}\Z")]  # Z85


class Keys(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    format: int
    public: Key
    secret: Key
    coordinator: Key | None = None  # in a robot's file
    robots: dict[str, Key] = {}  # in the coordinator's file

    def __repr__(self) -> str:
        return f"Keys(public={self.public!r})"


def key_file(folder: Path, robot: str | None) -> Path:
    return folder / ("coordinator.key" if robot is None else f"robot-{robot}.key")


def make_keys(folder: Path, ids: Sequence[str]) -> list[Path]:
    """A new set of keys. No file is ever replaced, since machines may still rely on it."""
    public, secret = _pair()
    robots = {robot: Keys(FORMAT, *_pair(), coordinator=public) for robot in ids}
    files = {
        key_file(folder, None): Keys(
            FORMAT, public, secret, robots={robot: own.public for robot, own in robots.items()}
        )
    }
    files |= {key_file(folder, robot): own for robot, own in robots.items()}
    try:
        if taken := next((path for path in files if path.exists()), None):
            raise InputError(f"{taken} already exists; choose another folder, or delete the old keys first")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path, keys in files.items():
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                tomli_w.dump(msgspec.to_builtins(keys), file)
    except OSError as error:
        raise InputError(f"cannot write to {error.filename}: {error.strerror}") from None
    return list(files)


def _pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def load_keys(place: Path, robot: str | None) -> Keys:
    """The keys of a robot, or of the coordinator, from their file or from the folder that holds it."""
    path = key_file(place, robot) if place.is_dir() else place
    try:
        if os.name == "posix" and stat.S_IMODE(path.stat().st_mode) & 0o077:
            raise InputError(f"{path}: other users can read this secret key; make it private with chmod 600")
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        if tables.get("format", FORMAT) != FORMAT:
            raise InputError(f"{path}: this swarmcbf reads keys of format {FORMAT} only; a newer release may read it")
        keys = msgspec.convert(tables, Keys)
        matches = zmq.curve_public(keys.secret.encode()).decode() == keys.public
    except OSError as error:
        raise InputError(f"{path}: the key file cannot be read: {error.strerror}") from None
    except (ValueError, msgspec.ValidationError, zmq.ZMQError):
        matches = False
    if not matches:
        raise InputError(f"{path}: this is no intact key file; make keys with swarmcbf keys")
    if (keys.coordinator is None) != (robot is None):
        owner = "a robot" if robot is None else "the coordinator"
        raise InputError(f"{path}: this is {owner}'s key file; use {key_file(Path(), robot)}")
    return keys
