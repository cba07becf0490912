"""The maximum influence arborescence model (Chen, Wang and Wang 2010), with exact spreads."""
