"""Access to a DHIS2 instance, shared by the source of counts and the upload of results."""

from arbowatch.fetching.client import Fetcher
from arbowatch.fetching.options import HttpOptions, secret

TOKEN = "ARBOWATCH_DHIS2_TOKEN"


def dhis2_client(options: HttpOptions, variable: str = TOKEN) -> Fetcher:
    """A client that sends the personal access token in an environment `variable`."""
    token = secret(
        variable, "Set it to a personal access token of DHIS2, which starts with d2pat_."
    )
    return Fetcher(
        "DHIS2",
        options,
        keys={"Authorization": f"ApiToken {token}"},
        if_refused=f"Check {variable}. A token expires after 30 days by default, and may be limited"
        " to some addresses and methods.",
    )


def dhis2_base(url: str) -> str:
    """An instance's address, whether or not it was written with ``/api``."""
    return url.rstrip("/").removesuffix("/api")
