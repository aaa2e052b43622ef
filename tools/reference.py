"""Writes the reference pages from the schemas and the DBC files: `make docs`."""

import ast
import inspect
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args

from cantools.database.can import Message, Signal
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from controller.config import Config
from dbc.tables import FOLDER, load_dbc
from hil.scenarios import Scenario

_GENERATED = "<!-- Written by `make docs`. Change the source, not this page. -->"
_CONFIGURATION = """# Configuration

One TOML schema serves every command. Units are SI and stand in the key's name. Later layers win:
the profile, `--config FILE`, the shorthand options such as `--gains`, then each `--set key=value`.
Items of a list count from 0, as in `--set law.links.0.sigma_s=3`. An unknown key, a value out of
range and unstable gains are errors. The defaults below are the `standard` profile.

```toml
[law]
beta_1_per_s = 0.3
links = [{ beta_per_s = 0.9, sigma_s = 4.0 }]

[truck]
mass_kg = 24000
delay_s = 0.7
```"""
_SCENARIO_KEYS = """# Scenario keys

Every key of a scenario file. [Scenarios](scenarios.md) explains how to write and run one."""
_CAN = """# CAN messages

The DBC files in `dbc/` are the source of this page and of the compiled codec. J1939 and the radar
share the truck's bus; BSMs, our own fix and the status share the V2X bus. Identifiers show the
usual addresses, but J1939 is matched by PGN and source. Unused bits are 1. A value outside a
signal's range means "not available" or "error". Start bits count as in a DBC file, and BE marks a
big-endian signal.

The J1939 layouts come from public transcriptions, not from the SAE documents.
[Deployment](deployment.md) lists which are unconfirmed."""


def pages() -> dict[str, str]:
    """The text of each generated page, by its name in docs/."""
    parts = {
        "configuration.md": [_CONFIGURATION, *_sections(Config, "", set())],
        "scenario-keys.md": [_SCENARIO_KEYS, *_sections(Scenario, "", set())],
        "can.md": [_CAN, *(part for path in sorted(FOLDER.glob("*.dbc")) for part in _dbc(path))],
    }
    return {name: "\n\n".join([_GENERATED, *blocks]) + "\n" for name, blocks in parts.items()}


def _sections(model: type[BaseModel], prefix: str, seen: set[type]) -> Iterator[str]:
    seen.add(model)
    yield f"## {f'`{prefix[:-1]}`' if prefix else 'Top level'}"
    yield " ".join((model.__doc__ or "").split())
    meanings = _meanings(model)
    rows = [
        (f"`{name}`", _default(field), _limits(field), meanings.get(name, ""))
        for name, field in model.model_fields.items()
        if name in meanings or not _nested(field.annotation)
    ]
    yield _table(("key", "default", "range", "meaning"), rows)
    for name, field in model.model_fields.items():
        if (nested := _nested(field.annotation)) and nested not in seen:
            yield from _sections(nested, f"{prefix}{name}.", seen)


def _meanings(model: type[BaseModel]) -> dict[str, str]:
    """The docstring under each field. Pydantic can find them, but would do so at every start."""
    meanings = {}
    for base in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        definition: Any = ast.parse(inspect.getsource(base)).body[0]
        for statements in pairwise(definition.body):
            match statements:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    meanings[name] = text
    return meanings


def _nested(hint: Any) -> type[BaseModel] | None:
    if isinstance(hint, type) and issubclass(hint, BaseModel):
        return hint
    return next(filter(None, map(_nested, get_args(hint))), None)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None:
        return "unset"
    text = _inline_toml(value)
    return "" if text in ("[]", "{}", '""') else f"`{text}`"


def _inline_toml(value: Any) -> str:
    """A table shows only the keys that were given. The rest have the defaults of its section."""
    if isinstance(value, BaseModel):
        given = [f"{k} = {_inline_toml(v)}" for k, v in value if k in value.model_fields_set]
        return f"{{ {', '.join(given)} }}" if given else "{}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_inline_toml, value))}]"
    return json.dumps(value, default=str)


def _limits(field: FieldInfo) -> str:
    signs = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
    return ", ".join(
        f"{sign} {getattr(limit, name):g}"
        for name, sign in signs.items()
        for limit in field.metadata
        if hasattr(limit, name)
    )


def _dbc(path: Path) -> Iterator[str]:
    database = load_dbc(path)
    yield f"## {path.name}"
    yield from (bus.comment for bus in database.buses if bus.comment)
    for message in database.messages:
        yield f"### {message.name}"
        yield _about(message)
        header = ("signal", "start", "bits", "scale, offset", "range", "meaning")
        yield _table(header, map(_signal_row, message.signals))


def _about(message: Message) -> str:
    every = f", every {message.cycle_time} ms" if message.cycle_time else ""
    width = 8 if message.is_extended_frame else 3
    return f"`{message.frame_id:0{width}X}`{every}. {message.comment or ''}"


def _signal_row(signal: Signal) -> tuple[str, ...]:
    marks = " BE" * (signal.byte_order == "big_endian") + " signed" * signal.is_signed
    limits = "" if signal.minimum is None else f"{signal.minimum:.10g} to {signal.maximum:.10g}"
    choices = ", ".join(f"{code} `{name}`" for code, name in (signal.choices or {}).items())
    return (
        signal.name,
        str(signal.start),
        f"{signal.length}{marks}",
        f"{signal.scale:.10g}, {signal.offset:.10g}",
        f"{limits} {signal.unit or ''}".strip(),
        f"{signal.comment or ''} {choices}",
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(" ".join(c.replace("|", r"\|").split()) for c in cells) + " |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])


if __name__ == "__main__":
    for page_name, text in pages().items():
        Path(sys.argv[1], page_name).write_text(text, encoding="utf-8")
