"""Vector autoregression with drivers."""

from .estimation import estimate
from .model import restore

__all__ = ["estimate", "restore"]
