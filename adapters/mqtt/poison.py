"""What is kept of a message that cannot be used, so that it need not block those behind it."""

import hashlib
import json
import re
from typing import Any, TypeAlias

from adapters.common.paths import first_text
from allocator.ports import InputError, Unattributed

Receipt: TypeAlias = dict[str, str]

EXCERPT_LENGTH = 400
_OUR_NAMES = ("type", "id", "campaign", "option")
_OUR_FIGURES = ("count", "value", "spent_total", "exhausted")
_CONTACT = re.compile(r"[^\s/]{0,64}(@|%40)[^\s/]*|\+\d[\d ().-]{6,}")


def poison(
    adapter: str, topic: str, content: Any, error: InputError
) -> tuple[Unattributed, Receipt]:
    """`content` is the message's JSON or, if it has none, its bytes."""
    raw = content if isinstance(content, bytes) else json.dumps(content).encode()
    # Named by its content, so that a redelivery is not counted again.
    key = f"{adapter}:unreadable:{hashlib.sha256(raw).hexdigest()[:24]}"
    hints = {"topic": _masked(topic), "message": _excerpt(content, raw)}
    receipt = {"status": "rejected", "error": str(error)}
    if sender_id := first_text(content, "data.id", "id"):
        receipt["id"] = sender_id
    return Unattributed(key, str(error), count=0, hints=hints), receipt


def _excerpt(content: Any, raw: bytes) -> str:
    """Enough to mend the sender: our own fields, and of anything else only its size.

    Text that is not JSON cannot be told apart from a customer's name, so none of it is kept.
    """
    if not isinstance(content, dict):
        return f"{len(raw):,} bytes that are not a JSON object"
    inner = content.get("data")
    fields = {**content, **inner} if isinstance(inner, dict) else content
    ours = (name for name in (*_OUR_NAMES, *_OUR_FIGURES) if name in fields)
    return json.dumps({name: _shown(name, fields[name]) for name in ours})[:EXCERPT_LENGTH]


def _shown(name: str, value: Any) -> Any:
    if isinstance(value, dict | list):
        return "<object>" if isinstance(value, dict) else "<list>"
    if not isinstance(value, str):
        return value
    is_figure = re.fullmatch(r"-?[\d.,]{0,9}", value)
    return _masked(value) if name in _OUR_NAMES or is_figure else "<text>"


def _masked(text: str) -> str:
    return _CONTACT.sub("<hidden>", text[: 2 * EXCERPT_LENGTH])[:EXCERPT_LENGTH]
