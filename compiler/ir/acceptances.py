"""Findings that a spec marks as reviewed."""

from .base import Node


class Acceptance(Node):
    """`accept W0511 for rates_up "reason"`"""

    code: str
    subject: str | None  # any, if none is named
    reason: str

    def __str__(self) -> str:
        return f"{self.code} for {self.subject}" if self.subject else self.code
