"""What live sources share: settings, HTTP with retries, quotas, and downloads that resume.

Every failure is a `SourceError` whose text holds no secret, no query and no password.
"""

from arbowatch.fetching.client import Busy, Fetcher, Refused, Reply
from arbowatch.fetching.dhis2 import dhis2_base, dhis2_client
from arbowatch.fetching.options import HttpOptions, secret
from arbowatch.fetching.parts import Parts
from arbowatch.fetching.quota import OverQuota, Quota

__all__ = [
    "Busy",
    "Fetcher",
    "HttpOptions",
    "OverQuota",
    "Parts",
    "Quota",
    "Refused",
    "Reply",
    "dhis2_base",
    "dhis2_client",
    "secret",
]
