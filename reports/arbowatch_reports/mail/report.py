"""The delivery status of each message."""

from dataclasses import dataclass
from typing import Literal

Status = Literal[
    "sent",
    "already_sent",
    "unchanged",
    "written",
    "deferred",
    "refused",
    "uncertain",
    "expired",
    "replaced",
]

_DESCRIPTIONS: dict[Status, str] = {
    "sent": "sent",
    "already_sent": "already sent",
    "unchanged": "not sent, because nothing changed in their areas",
    "written": "written to a file, not sent",
    "deferred": "deferred, and will be retried",
    "refused": "refused",
    "uncertain": "may or may not have been sent",
    "expired": "given up",
    "replaced": "replaced by a later revision",
}


@dataclass(frozen=True)
class Delivery:
    """One message's status. `detail` is the server's answer, or the file that was written."""

    address: str
    status: Status
    detail: str = ""
    watch: str = ""
    week: str = ""

    def __str__(self) -> str:
        about = " ".join(filter(None, (self.watch, self.week, f"to {self.address}")))
        return f"Mail {about}: {_DESCRIPTIONS[self.status]}" + (
            f" ({self.detail})" if self.detail else ""
        )


@dataclass(frozen=True)
class Report:
    """The deliveries of one call, and `notes` on the recipients' settings."""

    deliveries: tuple[Delivery, ...] = ()
    notes: tuple[str, ...] = ()

    def addresses(self, status: Status) -> list[str]:
        """Those with one status."""
        return [delivery.address for delivery in self.deliveries if delivery.status == status]

    @property
    def problems(self) -> list[Delivery]:
        """The messages that an operator should know have not surely gone."""
        troubled = ("deferred", "refused", "uncertain", "expired")
        return [delivery for delivery in self.deliveries if delivery.status in troubled]

    def lines(self) -> list[str]:
        """One line for each note and delivery."""
        return [*self.notes, *map(str, self.deliveries)]
