"""What Arbowatch writes for people: bulletins, mail, exports, the atlas and backtest reports."""
