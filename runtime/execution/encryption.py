"""Follows what dask's own configuration says about encryption, and reports what it lacks."""

from typing import Any

from ...dsl.diagnostics import error, reason

_HINT = "see `distributed.comm.tls` in dask's configuration; without `--cluster`, a run uses every core here"


def local_protocol() -> str:
    if not _is_required():
        return "tcp://"
    for role in ("scheduler", "worker", "client"):
        _encrypted(role, "dask is set to require encryption")
    return "tls://"


def connection_settings(address: str) -> dict[str, Any]:
    """What a client needs to connect to `address`."""
    if address.startswith("tls://"):
        return _encrypted("client", f"`{address}` needs encryption")
    if _is_required():
        message = f"dask is set to require encryption, and `{address}` is not a `tls://` address"
        raise error("E0931", message, hint="give the `tls://` address that `dask scheduler` prints")
    return {}


def _is_required() -> bool:
    import dask.config

    return bool(dask.config.get("distributed.comm.require-encryption", None))


def _encrypted(role: str, why: str) -> dict[str, Any]:
    from distributed import Security

    try:
        settings: dict[str, Any] = Security().get_connection_args(role)
    except (OSError, ValueError) as failure:
        message = f"{why}, and the certificate for the {role} cannot be used: {reason(failure)}"
        raise error("E0931", message, hint=_HINT) from None
    if settings["ssl_context"] is None:
        raise error("E0931", f"{why}, and there is no certificate for the {role}", hint=_HINT)
    return settings
