"""A process that compiles entry points. Numba holds a lock while it does, so only processes can
use several cores for that.

It reads each one's name and signature from stdin, and writes its machine code to stdout.
"""

import gc
import os
import pickle
import sys
import threading
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue

from llvmlite import binding

from fmsjax.kernels.scalar.stored_code import Signature, packed

Request = tuple[str, str, Signature]  # with the names of the module and the entry point
# Most loops run a few times, over the needs or the vehicles. Unrolling those only takes time.
_LLVM_OPTIONS = ("--unroll-runtime=false", "--unroll-allow-partial=false")


def main() -> None:
    """Serves requests until its parent closes the pipe, or ends."""
    gc.disable()  # which would take a fifth of the time
    for option in _LLVM_OPTIONS:
        binding.set_option("", option)
    requests: SimpleQueue[Request] = SimpleQueue()
    threading.Thread(target=_read_requests, args=[requests], daemon=True).start()
    while True:
        module, name, signature = requests.get()
        dispatcher = getattr(import_module(module), name).without_cache  # the parent stores it
        dispatcher.compile(signature)
        pickle.dump(packed(dispatcher.overloads[signature]), sys.stdout.buffer)
        sys.stdout.buffer.flush()


def _read_requests(requests: SimpleQueue[Request]) -> None:
    """However the parent ends, the system closes its end of the pipe. That ends this process at
    once, even in the middle of its work."""
    with suppress(Exception), open(sys.stdin.fileno(), "rb", closefd=False) as pipe:
        while True:
            requests.put(pickle.load(pipe))
    os._exit(0)


if __name__ == "__main__":
    main()
