"""Keeping the password in a server's address out of messages."""

from __future__ import annotations

import re
from urllib.parse import unquote

from bornline.runtime.errors import printable

_HIDDEN = "***"
_MAX_REASON_LENGTH = 300
# A password may hold an unescaped "@" or "/", so it ends at the last "@". Without a colon, the name may be a token.
_AFTER_USER = re.compile(r"\A([\w+.-]+://(?!/)(?:[^:/@]*:)?|[^:/@]+:(?!//))(.*)(?=@)")
_IN_QUERY = re.compile(
    r"([?&;][\w-]{0,30}(?:password|passwd|pwd|token|secret|key|odbc_connect)=)([^&]*)", re.IGNORECASE
)


def shown_address(address: str) -> str:
    """Return an address as a message may show it, with stars in place of any password or token."""
    for pattern in (_AFTER_USER, _IN_QUERY):
        address = pattern.sub(rf"\g<1>{_HIDDEN}", address)
    return printable(address)


def shown_reason(error: BaseException, address: str) -> str:
    """Return the first line of another program's error, without the password of the address that it was given."""
    passwords = {match[2] for pattern in (_AFTER_USER, _IN_QUERY) for match in pattern.finditer(address)}
    passwords |= {unquote(password) for password in passwords}
    # A program that takes a special character for the end of the password quotes the rest as a host or a path.
    passwords |= {piece for password in passwords for piece in re.split(r"[@/?#:]", password) if len(piece) > 2}
    text = str(error).strip() or type(error).__name__
    for password in sorted(filter(None, passwords), key=len, reverse=True):
        text = text.replace(password, _HIDDEN)
    return printable(text.splitlines()[0][:_MAX_REASON_LENGTH].rstrip(". "))
