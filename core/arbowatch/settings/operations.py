"""``[operations]``: how weeks are run."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from arbowatch.settings.base import StrictModel
from arbowatch.settings.mail import address


class Operations(StrictModel):
    """Whom to notify, how to execute, and how long to wait and retry."""

    operators: tuple[Annotated[str, AfterValidator(address)], ...] = ()
    executor: Literal["single", "celery"] = "single"
    bulletin_url: str = Field(default="http://localhost:3001", pattern=r"^https?://\S+$")
    catch_up_weeks: int = Field(default=8, ge=0, le=104)
    hindcast_weeks: int | None = Field(default=None, ge=0, le=52)
    max_lag_weeks: int = Field(default=4, ge=0, le=52)
    source_retries: int = Field(default=2, ge=0, le=20)
    source_retry_seconds: float = Field(default=600, ge=0)
    model_timeout_seconds: float = Field(default=3600, gt=0)
