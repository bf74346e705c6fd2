"""The command line: the parser, the program, and one module a command."""

from raw_nbdev._cli.parser import build_parser
from raw_nbdev._cli.program import main

__all__ = ["build_parser", "main"]
