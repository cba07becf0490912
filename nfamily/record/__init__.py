"""Keeping score: choose seeds, and only then see whom they reach. A worker does so live, and a backtest replays it."""
