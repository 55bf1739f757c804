"""The `mtd-gmm` command."""

from .parser import build_parser, main

__all__ = ["build_parser", "main"]
