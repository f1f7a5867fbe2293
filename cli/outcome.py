"""What a command has to say when it is done, for people and for programs."""

import json
import math
from dataclasses import dataclass
from typing import Any

DONE, FAILED, BAD_INPUT, BUG, INTERRUPTED = 0, 1, 2, 3, 130


@dataclass(frozen=True)
class Outcome:
    """`text` is printed, or `facts` with --json. `status` is the exit status."""

    text: str
    facts: dict[str, Any]
    status: int = DONE


def as_json(facts: dict[str, Any]) -> str:
    """Strict JSON, which has no NaN or infinity: those become null."""
    return json.dumps(_finite(facts), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
