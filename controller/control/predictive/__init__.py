"""The predictive profile: a forecast, a cost and a solver. docs/profiles.md has the equations."""
