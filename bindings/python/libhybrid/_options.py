"""Keywords as the text that hybrid_set_options reads."""
from __future__ import annotations

import os
from typing import Any

import numpy as np

from ._errors import BadInput
from ._library import library

_TABLE = [line.split("\t") for line in library.hybrid_get_text(None, b"option-table").decode().splitlines()]
_WORDS = {row[0].replace("-", "_"): row[1].split("|") for row in _TABLE}
DEFAULTS = {row[0].replace("-", "_"): row[2] for row in _TABLE}


def _word(name: str, value: Any) -> str:
    if not isinstance(value, (bool, np.bool_)):
        return os.fsdecode(value) if isinstance(value, (bytes, os.PathLike)) else str(value)
    pairs = [pair for pair in (("no", "yes"), ("off", "on"), ("none", "auto")) if pair[0] in _WORDS.get(name, [])]
    return (pairs[0] if pairs else ("0", "1"))[bool(value)]


def option_text(options: dict[str, Any]) -> bytes:
    """Each option becomes one quoted word, so that no value can be read as a further option."""
    words = [f"--{name.replace('_', '-')}={_word(name, value)}" for name, value in options.items()]
    if any("\0" in word for word in words):
        raise BadInput("an option holds a null character")
    return os.fsencode(" ".join('"' + word.replace("\\", "\\\\").replace('"', '\\"') + '"' for word in words))
