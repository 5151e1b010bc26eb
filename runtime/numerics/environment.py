"""The code and the machine that figures depend on, besides the spec and its data."""

import hashlib
import os
import platform
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from ... import __version__

_ROOT = Path(__file__).parents[2]
_SOURCE_FOLDERS = ("dsl", "compiler", "runtime", "workflow")
_LIBRARIES = ("numpy", "scipy", "pandas", "jax", "jaxlib", "optax", "highspy", "networkx")
# Settings by which the libraries choose other arithmetic or other random numbers.
_SETTINGS = (
    "JAX_DEFAULT_MATMUL_PRECISION",
    "JAX_DEFAULT_PRNG_IMPL",
    "JAX_DISABLE_JIT",
    "JAX_PLATFORMS",
    "JAX_THREEFRY_PARTITIONABLE",
    "MKL_NUM_THREADS",
    "NPY_DISABLE_CPU_FEATURES",
    "OMP_NUM_THREADS",
    "OPENBLAS_CORETYPE",
    "OPENBLAS_NUM_THREADS",
    "XLA_FLAGS",
)
_JAX_DEFAULTS = {"jax_default_prng_impl": "threefry2x32", "jax_threefry_partitionable": True}


def versions() -> dict[str, str]:
    """The libraries' versions, read from their metadata so that none of them is imported."""
    own = {"shockspec": __version__, "source": _source_hash(), "python": platform.python_version()}
    return own | {name: _version(name) for name in _LIBRARIES}


def machine() -> dict[str, str]:
    model, features = _processor()
    hardware = {
        "system": f"{platform.system()} {platform.machine()}",
        "cpu": model,
        "cpu_features": hashlib.sha256(features.encode()).hexdigest()[:16],
        "cores": str(cores()),
    }
    return hardware | _jax_choices() | {name: os.environ[name] for name in _SETTINGS if name in os.environ}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _jax_choices() -> dict[str, str]:
    """Other random numbers, as chosen by a program that calls us. Its fits must not reach other runs."""
    config = getattr(sys.modules.get("jax"), "config", None)
    found = {name: getattr(config, name, default) for name, default in _JAX_DEFAULTS.items()}
    return {name.upper(): str(value) for name, value in found.items() if value != _JAX_DEFAULTS[name]}


@cache
def _version(library: str) -> str:
    try:
        found = metadata.distribution(library)
    except metadata.PackageNotFoundError:
        return "unknown"
    # `found.version` would parse each library's whole description and licence as an e-mail.
    header = (found.read_text("METADATA") or "").partition("\nVersion: ")[2]
    return header.partition("\n")[0].strip() or found.version


@cache
def _source_hash() -> str:
    """A digest of our source, which tells apart checkouts that have one version number."""
    digest = hashlib.sha256()
    paths = (path for folder in _SOURCE_FOLDERS for path in (_ROOT / folder).rglob("*.py"))
    for name, path in sorted((path.relative_to(_ROOT).as_posix(), path) for path in paths):
        with suppress(FileNotFoundError):  # an editor's lock is a link to nowhere
            digest.update(name.encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()[:16]


@cache
def _processor() -> tuple[str, str]:
    """The processor's model, and text that differs wherever its instruction set may."""
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8", errors="replace") as file:
            lines = iter(lambda: file.readline().strip(), "")  # up to the end of the first core
            facts = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    except OSError:
        facts = {}
    model = facts.get("model name") or facts.get("CPU part") or _apple_chip() or platform.processor()
    return model, facts.get("flags") or facts.get("Features") or _features_by_numpy()


def _apple_chip() -> str:
    """The chip's name on macOS, where `platform.processor` says only `arm`."""
    if sys.platform == "darwin":
        with suppress(OSError, subprocess.SubprocessError):
            line = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(line, stdin=subprocess.DEVNULL, text=True, timeout=5).strip()
    return ""


def _features_by_numpy() -> str:
    import numpy as np

    return str(np.show_config(mode="dicts").get("SIMD Extensions"))
