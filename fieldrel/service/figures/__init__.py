"""The figures of assets and classes, and what lies behind them."""
