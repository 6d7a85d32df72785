# SPDX-License-Identifier: GPL-3.0-or-later
"""What a detector or a channel model depends on, as digests that another process reproduces.

The walk follows code, defaults, closures, globals, attributes and containers. It stops at installed
libraries' functions, classes and modules, which are known by name.
"""

from __future__ import annotations

import contextlib
import dis
import functools
import hashlib
import importlib.util
import inspect
import logging
import numbers
import os
import pathlib
import random
import re
import sys
import sysconfig
import types
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

#: From a part's name, such as "weights.bias", to a digest of its value.
Fingerprint = dict[str, str]
_Children = Iterable[tuple[object, Any]]

#: What lies deeper, or in a list or a long tuple, shares one name and one digest.
_NAMED_LEVELS = 5
_NAMED_ITEMS = 8
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
#: A generator's state says how far it has run, and a logger does not bear on results.
_WITHOUT_STATE = (np.random.Generator, np.random.RandomState, random.Random, logging.Logger)


def is_installed(file: str | None) -> bool:
    """Whether a source file is a library's, and not the user's own."""
    if file is None or file.startswith(("<frozen", "<__array")) or file.endswith((".pyx", ".pxi")):
        return True
    in_library = file.startswith(sysconfig.get_path("stdlib") + os.sep)
    in_gr_taser = file.startswith(os.path.dirname(os.path.dirname(__file__)) + os.sep)
    return in_library or in_gr_taser or bool(re.search(r"/(site|dist)-packages/", file))


def without_addresses(text: str) -> str:
    return re.sub(r" at 0x[0-9a-f]+", "", text)


def definition_of(value: Any) -> Any:
    """The function or the class behind a callable or a model."""
    while isinstance(value, functools.partial):
        value = value.func
    return value if inspect.isroutine(value) else type(value)


def fingerprint(value: Any) -> Fingerprint:
    walk = _Walk(_package(definition_of(value)))
    digests: dict[str, Any] = {}
    named: deque[tuple[tuple[str, ...], Any]] = deque([((), value)])
    unnamed: list[tuple[tuple[str, ...], Any]] = []
    # Named parts go first, so that an object which two ways lead to gets its shortest name.
    while named or unnamed:
        is_named = bool(named)
        path, item = named.popleft() if named else unnamed.pop()
        name = ".".join(path) or "code"
        content, children = walk.open(item, name)
        digests.setdefault(name, hashlib.sha256()).update(content + b"\0")
        for key, child in children:
            if is_named and isinstance(key, str) and len(path) < _NAMED_LEVELS:
                named.append(((*path, key) if key else path, child))
            else:
                unnamed += [(path, key), (path, child)]
    return {name: digest.hexdigest()[:16] for name, digest in sorted(digests.items())}


def _package(definition: Any) -> str:
    return str(getattr(definition, "__module__", None)).partition(".")[0]


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _operands(code: types.CodeType, *operations: str) -> list[str]:
    steps = (step for part in _codes(code) for step in dis.get_instructions(part))
    return sorted({step.argval for step in steps if step.opname in operations})


def _own_source(module: str) -> bytes | None:
    """The text of a user's module that a function imports as it runs, and so perhaps not yet."""
    try:
        spec = importlib.util.find_spec(module.partition(".")[0])
    except (ImportError, ValueError):
        return None
    if spec is None or not spec.has_location or is_installed(spec.origin):
        return None
    return pathlib.Path(str(spec.origin)).read_bytes()


def _is_bookkeeping(name: str, member: Any) -> bool:
    """Of what a class holds, Python's own entries."""
    return name.startswith(("__", "_abc_")) and not isinstance(member, types.FunctionType)


def _array_digest(array: np.ndarray) -> bytes:
    flat = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    return f"{array.dtype}{array.shape}".encode() + hashlib.sha256(flat.data).digest()


class _Walk:
    """Opens one object into its own content and its children. A key "" adds nothing to a name."""

    def __init__(self, package: str) -> None:
        #: The detector's own package is the user's even if it is installed.
        self._package = None if package == "gnuradio" else package
        #: Where each object was first met. It is held too, so that its id is not used again.
        self._seen: dict[int, tuple[bytes, Any]] = {}
        self._met_under: Counter[str] = Counter()

    def open(self, value: Any, name: str) -> tuple[bytes, _Children]:
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) in _PLAIN or isinstance(value, (numbers.Number, pathlib.PurePath)):
            return repr(value).encode(), ()
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return _array_digest(value), ()
        if not isinstance(value, (tuple, frozenset, types.CodeType)):
            if id(value) in self._seen:
                return self._seen[id(value)][0], ()
            self._met_under[name] += 1
            self._seen[id(value)] = f"as {name} {self._met_under[name]}".encode(), value
        if isinstance(value, (types.FunctionType, type)) and not self._is_users(value):
            label = value.__qualname__.encode()
            self._seen[id(value)] = label, value
            # A library's decorator or factory holds the user's function or settings.
            return label, () if isinstance(value, type) else self._closure(value)
        return type(value).__name__.encode(), self._children(value)

    def _is_users(self, definition: Any) -> bool:
        if _package(definition) == self._package:
            return True
        if isinstance(definition, types.FunctionType):
            return not is_installed(definition.__code__.co_filename)
        module = sys.modules.get(definition.__module__)
        if module is None or module.__name__ == "__main__":
            return True
        return not is_installed(getattr(module, "__file__", None))

    def _children(self, value: Any) -> _Children:
        if isinstance(value, types.FunctionType):
            return self._of_function(value)
        if isinstance(value, types.CodeType):
            return [(0, (value.co_code, value.co_names, value.co_consts))]
        if isinstance(value, type):
            members = [(k, v) for k, v in vars(value).items() if not _is_bookkeeping(k, v)]
            return [*(("", base) for base in value.__bases__), *members]
        if isinstance(value, types.ModuleType):
            return [(0, value.__name__)]
        if isinstance(value, (types.MethodType, types.BuiltinMethodType)):
            return [("", getattr(value, "__func__", value.__name__)), ("", value.__self__)]
        if isinstance(value, functools.partial):
            return [("", value.func), ("arguments", value.args), *sorted(value.keywords.items())]
        if isinstance(value, property):
            return [("", value.fget)]
        if isinstance(value, functools.cached_property):
            return [("", value.func)]
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if type(value) is tuple and len(value) <= _NAMED_ITEMS:
            return [(str(index), item) for index, item in enumerate(value)]
        if type(value) in (list, tuple):
            is_plain = all(type(item) in _PLAIN for item in value)
            return [(0, repr(value))] if is_plain else enumerate(value)
        if isinstance(value, (set, frozenset)):
            return [(0, sorted(repr(fingerprint(item)) for item in value))]
        return () if isinstance(value, _WITHOUT_STATE) else self._of_instance(value)

    @staticmethod
    def _closure(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        for name, cell in cells:
            # A variable that has no value yet has an empty cell.
            with contextlib.suppress(ValueError):
                yield name, cell.cell_contents

    def _of_function(self, function: types.FunctionType) -> _Children:
        code, defaults = function.__code__, function.__defaults__ or ()
        yield "", code
        yield from zip(code.co_varnames[: code.co_argcount][::-1], defaults[::-1], strict=False)
        yield from (function.__kwdefaults__ or {}).items()
        yield from vars(function).items()
        for name in _operands(code, "IMPORT_NAME"):
            yield name, _own_source(name)
        named = [
            (name, function.__globals__[name])
            for name in _operands(code, "LOAD_GLOBAL", "LOAD_NAME")
            if name in function.__globals__ and not name.startswith("__")
        ]
        mentioned = {name for part in _codes(code) for name in part.co_names}
        for name, value in [*self._closure(function), *named]:
            yield name, value
            yield from self._of_users_module(name, value, mentioned, ())

    def _of_users_module(
        self, name: str, module: Any, mentioned: set[str], parents: tuple[Any, ...]
    ) -> _Children:
        """Those of its attributes that the function mentions."""
        if not isinstance(module, types.ModuleType) or module in parents:
            return
        is_users = not is_installed(getattr(module, "__file__", None)) or module.__spec__ is None
        if is_users or module.__name__.partition(".")[0] == self._package:
            for attribute in sorted(mentioned & vars(module).keys()):
                path, value = f"{name}.{attribute}", vars(module)[attribute]
                yield path, value
                yield from self._of_users_module(path, value, mentioned, (*parents, module))

    def _of_instance(self, value: Any) -> _Children:
        yield "", type(value)
        torch = sys.modules.get("torch")
        if torch and isinstance(value, torch.Tensor):
            # A tensor's pickle holds addresses.
            dense = value.detach().cpu().to_dense().resolve_conj().contiguous()
            yield 0, (str(value.dtype), *value.shape, dense.reshape(-1).view(torch.uint8).numpy())
            return
        if isinstance(value, (staticmethod, classmethod)):
            yield "", value.__func__
            return
        attributes = getattr(value, "__dict__", None)
        if isinstance(attributes, Mapping):
            yield from attributes.items()
        yield from self._pickled_state(value, attributes)

    @staticmethod
    def _pickled_state(value: Any, attributes: object) -> _Children:
        """Reaches slots, containers' items and compiled objects' state."""
        try:
            parts = value.__reduce_ex__(4)
        except Exception:
            # Locks, open files and the like hold nothing that can be compared.
            return
        if isinstance(parts, str):
            yield 0, parts
            return
        arguments, state, items, pairs = (*parts[1:], None, None, None)[:4]
        yield 0, arguments
        if state is not attributes and not (attributes and isinstance(state, dict)):
            yield "", state
        yield from enumerate(items or ())
        yield from pairs or ()
