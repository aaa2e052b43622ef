"""The controller as a C header and an object file, for a gateway with no Python."""

from pathlib import Path

EXAMPLES = tuple(Path(__file__).parent / "examples" / name for name in ("gateway.c", "replay.c"))
