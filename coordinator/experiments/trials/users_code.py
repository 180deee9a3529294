"""The controller and the registered classes that a trial needs, and how they reach a worker."""

import contextlib
import copy
import hashlib
import pickle
import sys
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import cloudpickle

from swarmcbf.agents.navigation.users_controller import Controller, imported, name_of
from swarmcbf.coordinator.experiments.trials.fingerprint import fingerprint
from swarmcbf.scenarios.errors import InputError, described
from swarmcbf.scenarios.plugins.importing import import_source
from swarmcbf.scenarios.plugins.registry import register, source_of


@dataclass(frozen=True)
class UsersCode:
    controller: Controller | str | None = None
    classes: tuple[tuple[str, type], ...] = ()

    @cached_property
    def imported_controller(self) -> Controller | None:
        return None if self.controller is None else imported(self.controller)

    @cached_property
    def _definitions(self) -> list[object]:
        controllers = [] if self.controller is None else [self.imported_controller]
        return [*controllers, *(kind for _, kind in self.classes)]

    def __reduce__(self) -> tuple[object, ...]:
        """Raises InputError for code that cannot be pickled. Unpickling registers the classes."""
        return _unpacked, (self._packed,)

    @cached_property
    def _packed(self) -> bytes:
        """What a worker could not import by name, such as the classes of a notebook or a lone file, travels whole."""
        definitions = [one.func if isinstance(one, partial) else one for one in self._definitions]
        modules = {sys.modules.get(getattr(one, "__module__", None) or "") for one in definitions}
        with contextlib.ExitStack() as stack:
            for module in modules:
                if module and not _is_importable(module.__name__):
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            try:
                return bytes(cloudpickle.dumps((self.imported_controller, self.classes, [])))
            except Exception as error:
                sources = [source_of(kind) for _, kind in self.classes]
                if all(sources) and not callable(self.controller):  # a worker can load these files itself
                    return pickle.dumps((self.controller, (), sources))
                raise InputError(
                    f"your code cannot be sent to a worker: {described(error)}. Use one worker, or make what "
                    "cannot be pickled inside a class's __init__"
                ) from None

    @cached_property
    def digest(self) -> bytes:
        """By which a sweep notices that the code has changed."""
        digest = hashlib.sha256()
        for definition in self._definitions:
            for part in fingerprint(definition):
                digest.update(part + b"\0")
        return digest.digest()

    def fresh_controller(self) -> Controller | None:
        """A worker gets a copy for each run. So must this process, or a run would depend on those before it."""
        try:
            return copy.deepcopy(self.imported_controller)
        except Exception:
            return self.imported_controller

    @cached_property
    def flags(self) -> list[str] | None:
        """Those that load it on the command line. None for code that only this process has."""
        flags = []
        for source in dict.fromkeys(source_of(kind) for _, kind in self.classes):
            if source is None:
                return None
            flags += ["--plugin", _from_here(source)]
        if isinstance(self.controller, str):
            flags += ["--controller", self.controller]
        elif self.controller is not None:
            source, name = source_of(self.controller), name_of(self.controller).rpartition(":")[2]
            if source is None or not name.isidentifier():
                return None
            flags += ["--controller", f"{_from_here(source)}:{name}"]
        return flags


def _unpacked(packed: bytes) -> UsersCode:
    controller, classes, sources = pickle.loads(packed)
    for source in sources:
        import_source(source)
    for name, kind in classes:
        register(name)(kind)
    return UsersCode(controller, classes)


def _is_importable(module: str) -> bool:
    package = module.partition(".")[0]
    return package != "__main__" and any(finder.find_spec(package, None) for finder in sys.meta_path)


def _from_here(source: str) -> str:
    path = Path(source)
    return str(path.relative_to(Path.cwd())) if path.is_relative_to(Path.cwd()) else source
