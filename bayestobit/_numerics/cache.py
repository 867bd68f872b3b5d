"""Compiled kernels on disk: one file for each version of a kernel and each signature.

A file's name says what it holds, so there is no index to fall out of step, and writers that race
write the same thing. Any failure to read or write costs a compilation and nothing else.
"""

import hashlib
import os
import pickle
import sys
import uuid
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, config, serialize
from numba.core.caching import NullCache
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

from bayestobit._numerics.fingerprint import describe_type, digest, kernel_digest

_CHECKSUM_BYTES = 32


class KernelCache(NullCache):
    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        function = kernel.py_func
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._stem = f"{name}.{sys.implementation.cache_tag}"
        self._beside_source = Path(function.__code__.co_filename).parent / "__pycache__"

    @cached_property
    def _version(self) -> str:
        """Taken at the first call, when every kernel that this one calls has been defined."""
        return kernel_digest(self._kernel)

    def _folders(self) -> list[Path]:
        if config.CACHE_DIR:  # type: ignore[attr-defined]
            return [Path(config.CACHE_DIR) / "bayestobit"]  # type: ignore[attr-defined]
        return [self._beside_source, Path(AppDirs("bayestobit", False).user_cache_dir)]

    def _file_name(self, signature: Any, codegen: Any) -> str:
        libraries = numba.__version__, llvmlite.__version__, np.__version__
        settings = [str(getattr(config, name)) for name in ("BOUNDSCHECK", "OPT")]
        arguments = [describe_type(argument) for argument in getattr(signature, "args", signature)]
        target = digest([arguments, libraries, settings, codegen.magic_tuple()])
        return f"{self._stem}-{self._version}-{target}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba's own cache calls `refresh`, which imports all that compiling needs and takes a
        # quarter of a second. Machine code needs only the runtime; a compilation refreshes itself.
        rtsys.initialize(target_context)
        for folder in self._folders():
            with suppress(Exception):
                stored = (folder / self._file_name(sig, target_context.codegen())).read_bytes()
                checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:  # damaged code would crash
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.lifted or cres.library.has_dynamic_globals or "Dispatcher" in str(sig):
            return  # the code holds addresses that mean nothing to another process
        for folder in self._folders():
            with suppress(Exception):
                payload = serialize.dumps(cres._reduce())
                name = self._file_name(sig, cres.codegen)
                _write_whole(folder / name, hashlib.sha256(payload).digest() + payload)
                if folder == self._beside_source:  # which no other version of the source uses
                    self._remove_other_versions(folder)
                return

    def _remove_other_versions(self, folder: Path) -> None:
        for path in folder.glob(f"{self._stem}-*.nbc"):
            if self._version not in path.name:
                path.unlink(missing_ok=True)


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        partial.write_bytes(content)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
