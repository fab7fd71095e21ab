"""What Arbowatch writes for people: bulletins, mail, exports, the atlas and backtest reports."""

import arbowatch  # noqa: F401 (it keeps moved modules importable)
