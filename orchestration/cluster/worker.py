"""What every Ray actor does, whatever its work."""

import os
import pickle
import threading
import warnings
from importlib.metadata import version
from typing import Any

from fmsjax.errors import FmsjaxError, FmsjaxWarning

from ..machine import set_up_process

halted = threading.Event()  # the driver wants what there is, soon


def actor_class() -> type:
    """Made here so that it travels by value, and runs on a node without fmsjax too."""

    class Worker:
        def __init__(self, environment: dict[str, str]) -> None:
            os.environ.update(environment)

        def where(self) -> str:
            import ray

            return str(ray.get_runtime_context().get_node_id())

        def ready(self, release: str, has_gpus: bool) -> str | None:
            from fmsjax_orchestration.cluster.worker import start

            return start(release, has_gpus)

        def call(self, *arguments: Any) -> bytes:
            from fmsjax_orchestration.cluster.worker import serve

            return serve(*arguments)

        def halt(self) -> None:
            from fmsjax_orchestration.cluster.worker import halted

            halted.set()

        def post(self, packed: bytes) -> None:
            from fmsjax_orchestration.cluster.messages import deliver

            deliver(packed)

        def sign_of_life(self, seconds: float) -> list[tuple[str, bytes]]:
            from fmsjax_orchestration.cluster.messages import for_the_driver

            return for_the_driver(seconds)

    return Worker


def environment_for(cpus: int, gpus: float) -> dict[str, str]:
    threads = dict.fromkeys(("JAX_NUM_CPU_DEVICES", "PJRT_NPROC", "OMP_NUM_THREADS"), str(cpus))
    return threads | ({} if gpus else {"JAX_PLATFORMS": "cpu"})


def start(release: str, has_gpus: bool) -> str | None:
    """Does the slow imports before any clock runs. Returns why its GPUs are of no use, if so."""
    set_up_process()
    from fmsjax import __version__
    from fmsjax.run import collect  # noqa: F401
    from fmsjax.search.devices import local_gpus, why_no_gpu

    if __version__ != release:
        raise ImportError(f"it has fmsjax {__version__}, and the driver {release}")
    version("numba")  # which is imported late
    return why_no_gpu() if has_gpus and not local_gpus() else None


def serve(packed: bytes, *shared: Any) -> bytes:
    """The result or a user's error, and the warnings. `shared` values fill the call's gaps."""
    function, given = pickle.loads(packed)
    others = iter(shared)
    with warnings.catch_warnings(record=True) as caught:
        try:
            result = function(
                *(next(others) if argument is ... else argument for argument in given)
            )
        except FmsjaxError as error:
            result = FmsjaxError(str(error))
    messages = [str(warning.message) for warning in caught if warning.category is FmsjaxWarning]
    return pickle.dumps((result, messages), pickle.HIGHEST_PROTOCOL)
