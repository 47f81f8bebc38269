"""Binary data, such as a network's weights, as text that a JSON model file can hold."""

from __future__ import annotations

import base64
import zlib

from bornline.formats.limits import MAX_COMPRESSION_RATIO

# The range of the limit that `decode` chooses if it is given none, in bytes.
_MIN_DEFAULT_LIMIT = 1 << 20
_MAX_DEFAULT_LIMIT = 1 << 30


def encode(data: bytes) -> str:
    """Compress bytes with zlib, and return them as base64 text."""
    return base64.b64encode(zlib.compress(data)).decode()


def decode(text: str, limit: int | None = None) -> bytes:
    """Return the bytes that `encode` turned into `text`.

    Args:
        text: The base64 text.
        limit: The maximum number of bytes to expect. If it is None, the limit grows with the length of the text.

    Raises:
        ValueError: The text is damaged, or it unpacks to too many bytes.
    """
    if limit is None:
        limit = min(_MAX_DEFAULT_LIMIT, max(_MIN_DEFAULT_LIMIT, MAX_COMPRESSION_RATIO * len(text)))
    decompressor = zlib.decompressobj()
    try:
        data = decompressor.decompress(base64.b64decode(text, validate=True), limit + 1)
    except zlib.error as error:
        raise ValueError(str(error)) from None
    if not decompressor.eof:
        raise ValueError("its binary data are cut short, or longer than they should be")
    return data
