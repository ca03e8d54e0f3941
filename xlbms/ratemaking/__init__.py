"""From a history and a fit to a tariff: class rates, the replay, the total, switching and the backtest."""
