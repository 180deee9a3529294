"""Describes all that a program can rely on, through the public names and the commands alone.

In tests/, `python -m support.interface` prints it as JSON. Each release's is kept in tests/data/releases/.
"""

import contextlib
import dataclasses
import inspect
import json
import os
import sys
import tempfile
from importlib.metadata import entry_points
from pathlib import Path

import msgspec

import swarmcbf
from support.in_process import run_in_process

SCENE = "robots = [{start = [-0.5, 0], goal = [1, 0]}, {start = [0.5, 0], goal = [-1, 0]}]\nduration = 0.1"


def commands():
    """For each command, its arguments and flags."""
    (script,) = entry_points(group="console_scripts", name="swarmcbf")
    group = sys.modules[script.load().__module__].swarmcbf
    return {name: _options(command) for name, command in {"": group, **group.commands}.items()}


def _options(command):
    options, position = {}, 0
    for parameter in command.params:
        facts = {
            "required": parameter.required,
            "takes_a_value": not getattr(parameter, "is_flag", False),
            "repeats": parameter.multiple,
            "default": parameter.default if isinstance(parameter.default, bool | int | float | str) else None,
            "choices": dict.fromkeys(getattr(parameter.type, "choices", ()), True),
        }
        if parameter.param_type_name == "argument":
            options[f"argument {position}"], position = facts, position + 1
        else:
            options |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], facts)
    return options


def names():
    described = {name: _described(getattr(swarmcbf, name)) for name in swarmcbf.__all__}
    pilot = swarmcbf.Autopilot(swarmcbf.build_scenario({"robots": [{"start": [0, 0], "goal": [1, 0]}]}))
    return described | {"Autopilot's result": {"members": _described(type(pilot([[0, 0, 0, 0]])))["members"]}}


def _described(thing):
    if not inspect.isclass(thing):
        return {"parameters": _parameters(thing)}
    members = {
        name: {"parameters": _parameters(member)} if callable(member) else {}
        for name, member in inspect.getmembers(thing)
        if not (name.startswith("_") or hasattr(Exception, name)) or (name == "__call__" and name in vars(thing))
    }
    if dataclasses.is_dataclass(thing):
        members |= {field.name: {} for field in dataclasses.fields(thing)}
    is_error = issubclass(thing, Exception)
    return {
        "bases": {base.__name__: True for base in thing.__mro__[1:] if base.__name__ in swarmcbf.__all__ or is_error},
        "parameters": {} if is_error else _parameters(thing),
        "members": members,
        "abstract": {name: {"required": True} for name in sorted(getattr(thing, "__abstractmethods__", ()))},
        "fields": _fields(msgspec.inspect.type_info(thing)) if issubclass(thing, msgspec.Struct) else {},
    }


def _parameters(function):
    described = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        facts = {"required": parameter.default is parameter.empty and not is_variadic}
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            facts["position"] = position
        if isinstance(parameter.default, bool | int | float | str):
            facts["default"] = parameter.default
        described[parameter.name] = facts
    return described


def _fields(kind):
    """The fields at every depth, with their defaults and choices."""
    match kind:
        case msgspec.inspect.StructType():
            return {
                field.encode_name: _fields(field.type)
                | ({"default": field.default} if isinstance(field.default, bool | int | float | str) else {})
                for field in kind.fields
            }
        case msgspec.inspect.UnionType():
            return {key: value for choice in kind.types for key, value in _fields(choice).items()}
        case msgspec.inspect.LiteralType():
            return dict.fromkeys(map(str, kind.values), True)
    return _fields(kind.item_type) if hasattr(kind, "item_type") else {}


@contextlib.contextmanager
def _working_in(folder):
    before = Path.cwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


def outputs():
    """What the commands print and write, as keys, columns and file names."""
    with tempfile.TemporaryDirectory() as folder, _working_in(folder):
        Path("scene.toml").write_text(SCENE)
        jobs = {
            "run": "run scene.toml --engine inline --out run",
            "step": "step scene.toml --engine inline",
            "replay": "replay run",
            "replay --set": "replay run --set defaults.max_accel=0.5",
            "trace": "trace run",
            "report": "report run",
            "export": "export run --out scene.mcap",
            "verify": "verify paper-verify --samples 100 --validate --out verify",
            "bounds": "bounds --support 1 --samples 10 --beta 0.1",
        }
        found = {name: _printed(job) for name, job in jobs.items()}
        found["summary.json"] = _keys(json.loads(Path("run/summary.json").read_text()))
        for table in ("trajectory.csv", "steps.csv"):
            columns = Path("run", table).read_text().splitlines()[0].split(",")
            found[table] = {column: position for position, column in enumerate(columns)}
        found["files"] = {path.as_posix(): True for path in sorted(Path().glob("*/*"))}
        found["new"] = {line.split()[0]: True for line in _command("new").stdout.splitlines()}
    return found


def _command(words):
    return run_in_process(*words.split())


def _printed(job):
    done = _command(f"{job} --json")
    return {"status": done.returncode, "document": _keys(json.loads(done.stdout))}


def _keys(document):
    if isinstance(document, dict):
        return {key: _keys(value) for key, value in document.items()}
    if isinstance(document, list):
        return {"each": _keys(document[0])} if document else {}
    return {} if document is None else {"type": type(document).__name__}


PARTS = {"commands": commands, "names": names, "outputs": outputs}

if __name__ == "__main__":
    print(json.dumps({name: describe() for name, describe in PARTS.items()}, indent=1))
