"""What `ccc export` does."""

from pathlib import Path
from typing import Any

from controller.binding import step_at
from controller.config import Config
from controller.export import EXAMPLES
from controller.export.header import header_text
from controller.export.layout import state_bytes
from controller.export.object import object_code
from controller.export.targets import LIBRARY, ExportTarget, link
from controller.gateway.readiness import at_actuating_rate, missing_hmi, refuse_paper
from controller.instance import COMPILING
from controller.params import params_of
from controller.recording.origin import this_origin
from dbc.compiled.jit import is_cached
from dbc.errors import InputError
from dbc.io.files import read_text, write_text
from tools.output import OutputFolder
from tools.terminal import tell, warn


def export(
    config: Config, config_file: Path | None, target: ExportTarget, out: Path
) -> dict[str, Any]:
    """Write the files, and return the summary."""
    refuse_paper(config)
    config = at_actuating_rate(config, warn)
    if unseen := missing_hmi(config, params_of(config)[0]):
        warn(unseen)
    if config.adaptation.enabled:
        warn("adaptation's tuner is Python and is not exported, so the gains stay.")
    folder = OutputFolder(out, "export", [config_file], ["ccc.h", "ccc.o", LIBRARY])
    if not is_cached(step_at):
        tell(COMPILING)
    code = object_code(config, target)
    files = {"ccc.h": header_text(config, target).encode(), "ccc.o": code}
    try:
        files[LIBRARY] = link(code, target)
    except InputError as error:
        warn(f"no {LIBRARY}: {error}")
    for name, content in files.items():
        with folder.open(name) as file:
            file.write(content)
    written = [out / name for name in files]
    for example in EXAMPLES:
        if not (out / example.name).exists():  # once there, it is the user's to edit
            write_text(out / example.name, read_text(example))
            written.append(out / example.name)
    origin = this_origin()
    return {
        "files": list(map(str, written)),
        "target": target.name,
        "profile": config.profile,
        "release": origin.release,
        "build": origin.build,
        "object_bytes": len(code),
        "state_bytes": state_bytes(config),
    }
