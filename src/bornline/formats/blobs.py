"""Binary data inside a JSON model file: zlib, then base64."""

from __future__ import annotations

import base64
import zlib

_LIMIT = 1 << 30


def encode(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data)).decode()


def decode(text: str, limit: int = _LIMIT) -> bytes:
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(base64.b64decode(text, validate=True), limit + 1)
    except zlib.error as error:
        raise ValueError(str(error)) from None
    if not inflater.eof:
        raise ValueError("its binary data are cut short, or longer than they should be")
    return data
