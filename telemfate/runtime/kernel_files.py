"""numba's cache on disk, made to miss when an entry is damaged or was built from other code.

numba itself looks only at a kernel's own file, though it compiles in whatever the kernel uses from other files.
All here rests on private names of numba. If a release changes one, the kernels are compiled at every start.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import stat
import sys
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

from llvmlite import binding as llvm
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from telemfate.runtime.kernel_sources import fingerprint

ENTRY_LAYOUT = 2
"""Raise it when what `save_overload` stores changes."""


def keep_on_disk(compiled: Any, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """In place of numba's ``cache=True``."""
    own = _KernelCache(function, options)
    is_beside_source = Path(own.cache_path).parent == Path(function.__code__.co_filename).parent
    if is_beside_source or not _is_open_to_others(own.cache_path):
        compiled._cache = own


def _is_open_to_others(folder: str) -> bool:
    """Entries are unpickled and then run, so they must be as safe as the source."""
    status = os.stat(folder)
    return sys.platform != "win32" and (status.st_uid not in (0, os.geteuid()) or bool(status.st_mode & stat.S_IWOTH))


class _KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        super().__init__(function)
        self._options = dict(options)
        self._own_file = self._impl.locator.get_source_stamp()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba calls this before it compiles. Only now, and not on import, is all that the kernel uses defined."""
        try:
            return self._load_sealed(signature, context)
        except Exception:
            context.refresh()  # as numba does before it compiles
            return None

    def _load_sealed(self, signature: Any, context: Any) -> Any:
        stamp = (ENTRY_LAYOUT, self._own_file, fingerprint(self._py_func, self._options))
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, stamp)
        # numba would now import all that it takes to compile, a fifth of a second. Loading needs only its runtime.
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            stored = self._cache_file.load(self._index_key(signature, context.codegen()))
            return stored and self._rebuilt(context, *stored)

    def _rebuilt(self, context: Any, reduced: tuple, defined: list[str]) -> Any:
        """Its bitcode takes half the time of loading, and is parsed only to compile a kernel that calls it."""
        (name, kind, (machine_code, bitcode)), *rest = reduced
        nothing = llvm.parse_assembly("").as_bitcode()
        context.codegen()._engine._defined_symbols.update(defined)
        compiled = self._impl.rebuild(context, ((name, kind, (machine_code, nothing)), *rest))
        compiled.library._get_module_for_linking = cache(partial(llvm.parse_bitcode, bitcode))
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # that, a full disk or a locked file costs only the next start
            if self._impl.check_cachable(compiled):
                self._impl.locator.ensure_cache_path()
                module = compiled.library._get_module_for_linking()
                defined = [one.name for one in (*module.functions, *module.global_variables) if not one.is_declaration]
                self._cache_file.save(
                    self._index_key(signature, compiled.codegen), (self._impl.reduce(compiled), defined)
                )


class _SealedFiles(IndexDataCacheFile):
    """Each entry carries a checksum, since damaged machine code would crash the process rather than raise."""

    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, data))
        super().save(key, (self._seal(content), content))

    def load(self, key: Any) -> Any:
        try:
            seal, content = super().load(key)
            if seal != self._seal(content):
                return None
            stored_key, data = pickle.loads(content)
        except Exception:  # absent, or damaged, in which case unpickling can raise anything
            return None
        return data if stored_key == key else None  # two processes may have given one file to two signatures

    def _load_index(self) -> dict[Any, str]:
        """A damaged index counts as empty, and the next save replaces it."""
        try:
            index = dict(super()._load_index())
        except Exception:
            return {}
        possible = {self._data_name(number + 1) for number in range(len(index))}
        return index if all(isinstance(name, str) and name in possible for name in index.values()) else {}

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(repr((self._version, self._source_stamp)).encode() + content).digest()
