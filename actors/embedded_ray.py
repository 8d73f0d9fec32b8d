"""Starting a private Ray on this machine that talks to loopback and to nothing else.

Left to itself, a Ray head listens on every interface and asks cloud metadata addresses who the vendor is, even with
usage statistics off. It skips that if it finds ~/ray_bootstrap_config.yaml, so Ray's processes get a home that has one.
"""

import logging
import os
import secrets
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from landstream.common.errors import LandstreamError

_SETTINGS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Means loopback, on every system.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),  # One for the process: Ray reads it only once.
}
_LONGEST_SOCKET_FOLDER = 30


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def private_home(state: Path) -> Path:
    home = state / "ray"
    home.mkdir(parents=True, exist_ok=True)
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return home


@contextmanager
def embedded_ray(state: Path, cpus: int, object_store_bytes: int) -> Iterator[None]:
    """Run Ray for the duration. If the calling program has started its own, that is used and left running."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield
        return
    home = private_home(state)
    # Ray's sockets live here, and a socket's path is limited to about 100 characters.
    base = tempfile.gettempdir()
    scratch = tempfile.mkdtemp(prefix="ls-", dir=base if len(base) <= _LONGEST_SOCKET_FOLDER - 12 else "/tmp")
    with _environment(_SETTINGS):
        import ray
        from ray._private import ray_constants

        # These are read on import, which the calling program may have done already.
        ray_constants.ENABLE_RAY_CLUSTER = False
        ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
        on_terminate = signal.getsignal(signal.SIGTERM)
        try:
            try:
                with _environment({"HOME": str(home), "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}):
                    ray.init(
                        address="local",
                        num_cpus=cpus,
                        num_gpus=0,
                        namespace="landstream",
                        object_store_memory=object_store_bytes,
                        object_spilling_directory=str(home / "spill"),
                        include_dashboard=False,
                        logging_level=logging.ERROR,
                        log_to_driver=False,
                        _temp_dir=scratch,
                    )
            except Exception as error:
                raise LandstreamError(f"Ray did not start ({error}); `run --inline` works without it") from error
            if threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, on_terminate)  # Ray installs its own, which prints a stack dump.
            yield
        finally:
            ray.shutdown()
            shutil.rmtree(scratch, ignore_errors=True)
