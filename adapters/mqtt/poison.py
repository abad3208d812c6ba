"""What is kept of a message that cannot be used, so that it need not block those behind it."""

import hashlib
import json
import re
from typing import Any, TypeAlias

from adapters.common.paths import first_text
from allocator.ports import InputError, Unattributed

Receipt: TypeAlias = dict[str, str]

EXCERPT_LENGTH = 400
_OUR_FIELDS = ("type", "id", "campaign", "option", "count", "spent_total", "exhausted")
_EMAIL = re.compile(r"[\w.+-]+@[\w.-]*")


def poison(
    adapter: str, topic: str, content: Any, error: InputError
) -> tuple[Unattributed, Receipt]:
    """`content` is the message's JSON or, if it has none, its bytes."""
    raw = content if isinstance(content, bytes) else json.dumps(content).encode()
    # Named by its content, so that a redelivery is not counted again.
    key = f"{adapter}:unreadable:{hashlib.sha256(raw).hexdigest()[:24]}"
    hints = {"topic": topic[:EXCERPT_LENGTH], "message": _excerpt(content, raw)}
    receipt = {"status": "rejected", "error": str(error)}
    if sender_id := first_text(content, "data.id", "id"):
        receipt["id"] = sender_id
    return Unattributed(key, str(error), count=0, hints=hints), receipt


def _excerpt(content: Any, raw: bytes) -> str:
    """Enough to mend the sender, without the fields that may be about a customer."""
    if isinstance(content, dict):
        inner = content.get("data")
        fields = {**content, **inner} if isinstance(inner, dict) else content
        raw = json.dumps({name: fields[name] for name in _OUR_FIELDS if name in fields}).encode()
    printable = repr(raw[:EXCERPT_LENGTH])[2:-1]
    return _EMAIL.sub("<e-mail>", printable)[:EXCERPT_LENGTH]
