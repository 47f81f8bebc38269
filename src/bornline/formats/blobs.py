"""Binary data inside a JSON model file: zlib, then base64."""

from __future__ import annotations

import base64
import zlib

from bornline.formats.limits import MAX_RATIO

_LEAST, _MOST = 1 << 20, 1 << 30


def encode(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data)).decode()


def decode(text: str, limit: int | None = None) -> bytes:
    """`limit` is the most bytes to expect. Without it, the text's own length bounds them."""
    limit = min(_MOST, max(_LEAST, MAX_RATIO * len(text))) if limit is None else limit
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(base64.b64decode(text, validate=True), limit + 1)
    except zlib.error as error:
        raise ValueError(str(error)) from None
    if not inflater.eof:
        raise ValueError("its binary data are cut short, or longer than they should be")
    return data
