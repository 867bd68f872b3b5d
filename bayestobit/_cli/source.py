"""What can be read and checked before the libraries load, so that a slip is told at once."""

import os
import tomllib
from pathlib import Path
from typing import Any

from bayestobit import datasets
from bayestobit._cli.flags import METHODS
from bayestobit._data.decoding import decode, read_bytes
from bayestobit._errors import ModelError, check_choice


def read_source(source: str) -> dict[str, Any]:
    """The settings in a specification file, or settings that only name the data."""
    path = Path(source)
    if path.suffix.lower() != ".toml":
        bundled = source in datasets.names() and not path.is_file()
        return {"data": {"dataset" if bundled else "file": source}}
    text = decode(read_bytes(path), None, path)
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{source!r} is not valid TOML: {error}") from None
    if (file := _data_file(settings)) is not None:
        settings["data"]["file"] = str(path.parent / file)
    return settings


def chosen_methods(settings: dict[str, Any]) -> list[str]:
    value = settings.get("methods", "gibbs")
    names = value if isinstance(value, list) and value else [value]
    names = [name.replace("-", "_") if isinstance(name, str) else name for name in names]
    for name in names:
        check_choice("method", name, METHODS)
    return list(dict.fromkeys(names))


def require_data_file(settings: dict[str, Any]) -> None:
    file = _data_file(settings)
    if file is not None and not os.path.exists(file := os.path.expanduser(file)):
        read_bytes(Path(file))  # which says why


def _data_file(settings: dict[str, Any]) -> str | None:
    data = settings.get("data")
    return data["file"] if isinstance(data, dict) and isinstance(data.get("file"), str) else None
