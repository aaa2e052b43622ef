"""The compiled `step`, emitted for a target.

It is the LLVM code that Python runs, optimised for the target, which changes no arithmetic. The
configuration is added after that, as data, so the machine code is the same for every configuration.
"""

import functools
import re
from collections import Counter
from pathlib import Path
from string import Template

import llvmlite.binding as llvm
import numba

from controller.binding import step_at
from controller.config import Config
from controller.export.header import interface_of
from controller.export.layout import ACTUATE, MODE_BYTES, params_bytes, state_bytes
from controller.export.targets import ExportTarget
from controller.instance import shutdown_frames
from controller.recording.origin import recorded_config
from dbc.compiled.addresses import compiled_for_integers
from dbc.compiled.records import as_numpy
from dbc.errors import InputError
from dbc.release import VERSION

_ENTRIES = Path(__file__).with_name("entries.ll")
_LIBM = {"atan2", "cos", "exp", "log", "sin", "sqrt"}
_MANGLED_PART = re.compile(r"\d+")


def object_code(config: Config, target: ExportTarget) -> bytes:
    """The bytes of ccc.o. The first call may have to compile the controller."""
    code, entry = _optimised(target)
    entries = Template(_ENTRIES.read_text(encoding="utf-8")).substitute(
        shadow_params=_literal(params_bytes(config, shadow=True)),
        actuating_params=_literal(params_bytes(config, shadow=False)),
        shutdown_frame=_literal(as_numpy(shutdown_frames(0)).tobytes()),
        release=_literal(f"{VERSION}\0".encode()),
        config=_literal(f"{_config_text(config)}\0".encode(errors="replace")),
        size_t=f"i{target.pointer_bits}",
        state_bytes=state_bytes(config),
        interface=interface_of(config),
        mode_bytes=MODE_BYTES,
        actuate=ACTUATE,
        step_at=entry,
    )
    module = llvm.parse_assembly(f"{code}\n{entries}", llvm.create_context())
    module.verify()
    return bytes(_machine(target).emit_object(module))


def _machine(target: ExportTarget) -> llvm.TargetMachine:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(target.triple).create_target_machine(
        target.cpu, target.features, opt=3, reloc="pic", codemodel="small"
    )


@functools.cache
def _optimised(target: ExportTarget) -> tuple[str, str]:
    """Once more, for this processor."""
    (code, entry), machine = _kernels(), _machine(target)
    module = llvm.parse_assembly(code, llvm.create_context())
    module.triple, module.data_layout = target.triple, str(machine.target_data)
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(3))
    builder.getModulePassManager().run(module, builder)
    module.get_function(entry).linkage = "internal"
    _check(module)
    return str(module), entry


def _config_text(config: Config) -> str:
    """Without `shadow`, which `ccc_init` decides."""
    return re.sub(r"^shadow = \w+\n", "", recorded_config(config), count=1, flags=re.MULTILINE)


@functools.cache
def _kernels() -> tuple[str, str]:
    """The code that `step_at` reaches, with nothing else public, and its own name there."""
    if numba.config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT is set, so there is no compiled code. Unset it.")
    compiled = compiled_for_integers(step_at)
    module = llvm.parse_assembly(
        str(compiled.library._get_module_for_linking()), llvm.create_context()
    )
    entry = module.get_function(compiled.fndesc.mangled_name)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration:
            value.linkage = "external" if value.name == entry.name else "internal"
    unused = llvm.create_new_module_pass_manager()
    unused.add_global_dead_code_eliminate_pass()
    machine = llvm.Target.from_default_triple().create_target_machine()
    unused.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    seen: Counter[str] = Counter()
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration:
            seen[name := _plain_name(value.name)] += 1
            value.name = name if seen[name] == 1 else f"{name}.{seen[name]}"
    if re.search(r"= alloca [\[{<].*\bptr\b", code := str(module)):
        raise RuntimeError("the controller has a structure whose layout depends on the target")
    # The code has this computer's offsets, so a pointer keeps its eight bytes on every target.
    return code.replace("= alloca ptr,", "= alloca i64,"), entry.name


def _plain_name(mangled: str) -> str:
    """As in Python, for debuggers. Numba's has counters in it, which differ from run to run."""
    prefix, _, rest = mangled.partition("_ZN")
    parts = []
    while length := _MANGLED_PART.match(rest):
        end = length.end() + int(length[0])
        parts.append(rest[length.end() : end])
        rest = rest[end:]
    return prefix + ".".join(parts)


def _check(module: llvm.ModuleRef) -> None:
    """What a change to the controller, or to Numba, could bring in that C cannot run."""
    values = (*module.functions, *module.global_variables)
    needed = {v.name for v in values if v.is_declaration and not v.name.startswith("llvm.")}
    if foreign := needed - _LIBM:
        raise RuntimeError(f"the controller calls {', '.join(sorted(foreign))}")
    if any("pickle" in value.name for value in values):
        raise RuntimeError("the controller can raise an exception")


def _literal(data: bytes) -> str:
    escaped = "".join(f"\\{byte:02X}" for byte in data)
    return f'[{len(data)} x i8] c"{escaped}"'
