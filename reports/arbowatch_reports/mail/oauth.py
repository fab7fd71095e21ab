"""OAuth 2.0 access tokens for SMTP's XOAUTH2, as Microsoft 365 and Gmail require."""

import os
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import urlsplit

from arbowatch.errors import InputError, SourceError

_TOKEN_URLS = {"smtp.gmail.com": "https://oauth2.googleapis.com/token"}
_MICROSOFT_SCOPE = "https://outlook.office365.com/.default"
_LOOPBACK = ("127.0.0.1", "::1", "localhost")


@dataclass(frozen=True, kw_only=True)
class OAuthClient:
    """With a `refresh_token` the grant is RFC 6749 §6; without, client credentials (§4.4)."""

    token_url: str
    client_id: str
    client_secret: str = field(repr=False)
    refresh_token: str = field(repr=False)
    scope: str

    @classmethod
    def configured(cls, smtp_host: str) -> Self:
        """The client that the ``ARBOWATCH_OAUTH_…`` variables describe."""
        client = cls(
            token_url=_variable("ARBOWATCH_OAUTH_TOKEN_URL") or _TOKEN_URLS.get(smtp_host, ""),
            client_id=_variable("ARBOWATCH_OAUTH_CLIENT_ID"),
            client_secret=_variable("ARBOWATCH_OAUTH_CLIENT_SECRET"),
            refresh_token=_variable("ARBOWATCH_OAUTH_REFRESH_TOKEN"),
            scope=_variable("ARBOWATCH_OAUTH_SCOPE"),
        )
        url = urlsplit(client.token_url)
        if url.scheme != "https" and not (url.scheme == "http" and url.hostname in _LOOPBACK):
            raise InputError(
                "ARBOWATCH_OAUTH_TOKEN_URL is not set to an https:// address",
                remedy="For Microsoft 365 it is "
                "https://login.microsoftonline.com/TENANT/oauth2/v2.0/token.",
            )
        if not client.client_id or not (client.client_secret or client.refresh_token):
            raise InputError(
                "auth=xoauth2 lacks its credentials",
                remedy="Set ARBOWATCH_OAUTH_CLIENT_ID and ARBOWATCH_OAUTH_CLIENT_SECRET, and for "
                "Gmail also ARBOWATCH_OAUTH_REFRESH_TOKEN.",
            )
        return client

    def access_token(self, timeout: float) -> str:
        """A new token. The `SourceError` of a failure holds no secret."""
        import httpx

        form = {
            "grant_type": "refresh_token" if self.refresh_token else "client_credentials",
            "client_id": self.client_id,
            "client_secret": self.client_secret,
            "refresh_token": self.refresh_token,
            "scope": self.scope or ("" if self.refresh_token else _MICROSOFT_SCOPE),
        }
        try:
            data = {name: value for name, value in form.items() if value}
            reply = dict(httpx.post(self.token_url, data=data, timeout=timeout).json())
        except (httpx.HTTPError, httpx.InvalidURL, ValueError, TypeError) as error:
            reply = {"error": type(error).__name__}
        if isinstance(token := reply.get("access_token"), str):
            return token
        why = f"{reply.get('error', 'no token in the reply')} {reply.get('error_description', '')}"
        for secret in filter(None, (self.client_secret, self.refresh_token)):
            why = why.replace(secret, "***")
        raise SourceError(
            f"{urlsplit(self.token_url).hostname} gave no access token: "
            + " ".join(why.split())[:300],
            remedy="Check the ARBOWATCH_OAUTH_ variables. Secrets and refresh tokens expire.",
        )


def _variable(name: str) -> str:
    return os.environ.get(name, "").strip()
