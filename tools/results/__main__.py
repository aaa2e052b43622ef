"""Prints one table of docs/results.md, as Markdown."""

import argparse
import sys

from dbc.errors import InputError
from tools.results import comfort, estimators, safety, savings
from tools.results.tables import markdown
from tools.terminal import complain, say

SECTIONS = {
    "litres": savings.litres,
    "senders": savings.senders,
    "route": savings.route,
    "paper": savings.paper,
    "column": comfort.column,
    "bends": comfort.bends,
    "stops": safety.stops,
    "mass": estimators.mass,
    "adaptation": estimators.adaptation,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.results", description=__doc__)
    parser.add_argument("section", choices=SECTIONS)
    try:
        say(markdown(SECTIONS[parser.parse_args().section]()))
    except InputError as error:
        complain(str(error))
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
