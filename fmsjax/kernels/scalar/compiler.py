"""A process that compiles one entry point, in about half the usual time, and prints its code.

Numba optimises each helper, and makes machine code of it, before the caller does both once more.
Here only the entry point gets that. The changes reach into Numba, so they stay in this process.
"""

import gc
import os
import pickle
import sys
import threading
from importlib import import_module
from typing import Any


def main() -> None:
    """Reads an entry point's name and signature from stdin, and writes its code to stdout."""
    gc.disable()  # which would take a fifth of the time
    sys.modules["scipy"] = None  # type: ignore[assignment]  # Numba would import its BLAS
    module, name, signature = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _optimise_only(name)
    _remember_call_types()
    _pass_records_whole()

    from numba.core.caching import NullCache

    from fmsjax.kernels.scalar.stored_code import packed

    compiled = getattr(import_module(module), name).compiled
    compiled._cache = NullCache()  # the parent stores it
    compiled.compile(signature)
    sys.stdout.buffer.write(packed(compiled.overloads[signature]))
    sys.stdout.buffer.flush()
    os._exit(0)  # freeing the compiler's objects would take a second


def _end_with_parent() -> None:
    """However the parent ends, the system closes its end of the pipe."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _optimise_only(entry_point: str) -> None:
    codegen: Any = import_module("numba.core.codegen")

    class Library(codegen.JITCodeLibrary):  # type: ignore[misc]
        @property
        def is_helper(self) -> bool:
            return self.name not in (entry_point, "nrt")  # the latter is Numba's runtime

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            if not self.is_helper:
                passes, builder = self._codegen._module_pass_manager()
                passes.run(self._final_module, builder)

        def _finalize_final_module(self) -> None:
            if not self.is_helper:
                super()._finalize_final_module()
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0 if self.is_helper else int(super().get_pointer_to_function(name))

    codegen.JITCPUCodegen._library_class = Library
    codegen.JITCPUCodegen.set_env = lambda *_: None  # only a call would read it


def _remember_call_types() -> None:
    """Numba would try every form of an operator again, wherever it stands."""
    function = import_module("numba.core.types.functions").BaseFunction
    resolve = function.get_call_type
    known = {}

    def remembered(self: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if (key := (self, tuple(arguments), tuple(dict(keywords).items()))) not in known:
            known[key] = resolve(self, context, arguments, keywords)
        return known[key]

    function.get_call_type = remembered


def _pass_records_whole() -> None:
    """Numba would take a record apart at each call, into seven arguments per array."""
    datamodel: Any = import_module("numba.core.datamodel")

    class Whole(datamodel.models.TupleModel):  # type: ignore[misc]
        def get_argument_type(self) -> Any:
            return self.get_value_type()

        def as_argument(self, _: Any, value: Any) -> Any:
            return value

        from_argument = as_argument

    datamodel.default_manager.register(import_module("numba.core.types").NamedTuple, Whole)


if __name__ == "__main__":
    main()
