"""shockspec: a compiler for financial stress tests."""

__version__ = "0.1.0"
