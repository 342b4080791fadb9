"""Loads an algorithm from a Python file that is not installed, as in the spec `mine.py:Guess`."""

import re
import sys
import threading
import traceback
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import Self

from agilecsp.errors import InputError, suggest
from agilecsp.runtime.agents.agent import BaseAgent

_SPEC = re.compile(r"([^\0]+?\.py)\s*(?::(.*))?", re.IGNORECASE | re.DOTALL)

_loading = threading.RLock()
"""Keeps the threads of a Dask worker from seeing a module that has not finished loading."""


def split_file(spec: str) -> tuple[str, str] | None:
    """If the spec names a file, return the path and the rest of the spec."""
    found = _SPEC.fullmatch(spec.strip())
    return found and (found[1], found[2] or "")


@dataclass(frozen=True)
class AlgorithmFile:
    """A copy of the file's content, so that it can be loaded on a host that lacks the file."""

    name: str
    """The path as it is written in the spec."""
    path: str
    content: bytes = field(repr=False)

    @classmethod
    def read(cls, name: str, folder: Path = Path()) -> Self:
        """Look in `folder`, and then in the working folder."""
        try:
            path = Path(name).expanduser()
            path = folder / path if (folder / path).exists() else path
            return cls(name, str(path.absolute()), path.read_bytes())
        except OSError as error:
            raise InputError(f"{name}: cannot be read: {error.strerror}") from None

    @property
    def sha256(self) -> str:
        return sha256(self.content).hexdigest()

    def load(self, class_name: str) -> type[BaseAgent]:
        module = self._module()
        found = getattr(module, class_name, None)
        if isinstance(found, type) and issubclass(found, BaseAgent):
            return found
        if found is not None:
            raise InputError(f"{self.name}: {class_name} is not a subclass of Agent")
        own = [
            name
            for name, each in vars(module).items()
            if isinstance(each, type)
            and issubclass(each, BaseAgent)
            and each.__module__ == module.__name__
        ]
        if not own:
            raise InputError(f"{self.name}: it defines no subclass of Agent")
        if not class_name:
            raise InputError(f"{self.name}: name a class in it, as in {self.name}:{own[-1]}")
        hint = suggest(class_name, own) or f"; it has {', '.join(own)}"
        raise InputError(f"{self.name} has no class {class_name!r}{hint}")

    def _module(self) -> ModuleType:
        """Run the file as a module, once for each content.

        The module is named by a hash. An edited file thus gives a new module, and a file called
        `random.py` does not shadow the standard library.
        """
        name = f"_agilecsp_loose_{sha256(ascii(self.path).encode() + self.content).hexdigest()}"
        with _loading:
            if name not in sys.modules:
                # Python and pydantic resolve a class's annotations through `sys.modules`.
                module = sys.modules[name] = ModuleType(name)
                module.__file__ = self.path
                try:
                    code = compile(self.content, self.path, "exec", dont_inherit=True)
                    exec(code, vars(module))
                except BaseException as error:
                    del sys.modules[name]
                    if not isinstance(error, Exception | SystemExit):
                        raise
                    raise InputError(self._describe_error(error)) from error
            return sys.modules[name]

    def _describe_error(self, error: BaseException) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self.path]
        cause = str(error)
        if isinstance(error, SyntaxError) and not lines:
            lines, cause = [error.lineno], error.msg
        if isinstance(error, ModuleNotFoundError):
            cause += "; the file can import only what is installed"
        place = f"{self.name}, line {lines[-1]}" if lines and lines[-1] else self.name
        return f"{place}: {type(error).__name__}: {cause}"
