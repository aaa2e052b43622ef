"""The tables of docs/results.md, measured anew: `python -m tools.results SECTION`."""
