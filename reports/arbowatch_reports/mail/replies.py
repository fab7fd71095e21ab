"""Tells whose fault a permanent SMTP error is: the reader's, or the sender's.

Servers report many faults of the sender only at RCPT or DATA, with a 5xx code. Those can be mended,
so the message must be kept. Enhanced status codes are those of RFC 3463.
"""

import re

_NEEDS_LOGIN = (530, 534, 535, 538)
_PROTOCOL_ERRORS = (500, 502, 503, 504, 521)
_ENHANCED = re.compile(r"\b5\.\d{1,3}\.\d{1,3}\b")
# The sender's address; the server's own trouble; the protocol; security and policy.
_SENDERS_CODES = re.compile(r"5\.(1\.[78]|3\.[0-35]|5\.[124]|7\.\d+)")
_SENDERS_WORDS = re.compile(
    r"sender|send.?as|\b(helo|ehlo)\b|relay(ing)? (access )?(denied|not)|unable to relay"
    r"|client host|authenticat|storedrv\.submission",
    re.IGNORECASE,
)
# Gmail's 5.4.5, and Microsoft's 5.1.90 and SubmissionQuotaExceededException.
_SENDING_LIMIT = re.compile(
    r"\b5\.(4\.5|1\.90)\b|submissionquota|sending (limit|quota)|rate.?limit|daily .*limit"
    r"|too many (messages|e-?mails)",
    re.IGNORECASE,
)


def is_sending_limit(text: str) -> bool:
    """Whether the sender has reached a limit, so that the next message would fail too."""
    return bool(_SENDING_LIMIT.search(text))


def is_readers_fault(code: int, text: str) -> bool:
    """Whether an error at RCPT or DATA is final, and about this reader or this message alone."""
    if code < 500 or code in (*_NEEDS_LOGIN, *_PROTOCOL_ERRORS) or is_sending_limit(text):
        return False
    enhanced = _ENHANCED.search(text)
    # The reply may quote addresses, and one of those may hold any word.
    words = re.sub(r"\S*@\S*", "", text)
    about_sender = enhanced and _SENDERS_CODES.fullmatch(enhanced[0])
    return not (about_sender or _SENDERS_WORDS.search(words))
