"""The `bayestobit` command. Subcommands import the library only when run, to keep --help fast."""

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from bayestobit._cli import fit, study
from bayestobit._errors import DataError, ModelError
from bayestobit._version import __version__


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 2 after a user's mistake."""
    arguments = _parser().parse_args(_attach_negative_values(argv))
    if argv is None:  # the process is ours
        _collect_seldom()
    if hasattr(sys.stdout, "reconfigure"):  # a column's name may not fit the console's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    shown, warnings.showwarning = warnings.showwarning, _show_warning
    try:
        return int(arguments.run(arguments) or 0)
    except BrokenPipeError:  # as from `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (DataError, ModelError, OSError) as error:
        _tell("error", error)
        return 2
    except KeyboardInterrupt:
        _tell("stopped", "interrupted")
        return 130
    finally:
        warnings.showwarning = shown


def _collect_seldom() -> None:
    """Importing the libraries makes some 300,000 lasting objects, which the collector would walk
    again and again, and once more at exit."""
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bayestobit", description="Tobit and probit models for panel data."
    )
    parser.add_argument("--version", action="version", version=f"bayestobit {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="{fit,study}")
    fit.add_parser(subparsers)
    study.add_parser(subparsers)
    return parser


def _attach_negative_values(argv: Sequence[str] | None) -> list[str]:
    """argparse would take the `-inf` or `-1e3` after a limit for a flag."""
    words: list[str] = []
    for word in sys.argv[1:] if argv is None else argv:
        if words[-1:] in (["--lower"], ["--upper"], ["--missing"]) and not word.startswith("--"):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _show_warning(message: object, *_: Any, **__: Any) -> None:
    _tell("warning", message)


def _tell(kind: str, message: object) -> None:
    # Messages quote files that others wrote, whose control characters must not reach a terminal.
    text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(message))
    print(f"bayestobit: {kind}: {text}", file=sys.stderr)
