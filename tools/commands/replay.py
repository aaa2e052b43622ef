"""What `ccc replay` does: one drive in full, or a fleet as a table."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from controller.config import Config
from controller.instance import COMPILING
from dbc.compiled.jit import is_cached
from dbc.errors import InputError
from hil.replay import Failure, Findings, Replay
from hil.replay.input.decoding import Decoder
from hil.replay.input.sources import Source, find_sources
from hil.replay.input.stream import Stream
from hil.replay.input.ticks import Chunk
from hil.replay.library import Library
from hil.replay.loop import run_ticks
from hil.replay.replaying import replay_sources, replay_stream
from tools.csv_files import DecodedFile, SignalsFile
from tools.output import OutputFolder
from tools.report.replay import text
from tools.terminal import complain, progress, say, say_json, say_table, tell, warn

_SERIES_PRINTED = 40


@dataclass(frozen=True)
class ReplayOptions:
    config_file: Path | None
    config: Config | None
    settings: dict[str, Any]
    dbc_files: list[Path]
    channels: list[str]
    rate_hz: int
    scheduler: str | None
    out: Path | None
    as_json: bool
    library: Library | None = None


def run(paths: Sequence[Path], request: ReplayOptions) -> int:
    """Returns the exit status."""
    sources = find_sources(paths)
    if len(sources) > 1 or request.scheduler or any(map(Path.is_dir, paths)):
        return _fleet(sources, request)
    return _one(sources[0], request)


def library_from(file: Path | None, command: str | None) -> Library | None:
    if file is not None and command is not None:
        raise InputError("--library and --library-command each name a build. Choose one.")
    if command is not None:
        return Library.from_command(command)
    return None if file is None else Library.from_file(file)


def say_if_compiling() -> None:
    if not is_cached(run_ticks):
        tell(COMPILING)


def _one(source: Source, request: ReplayOptions) -> int:
    decoder = Decoder(request.dbc_files) if request.dbc_files else None
    stream = Stream(source, request.channels)
    folder = _folder([source], request, "signals.csv", *["decoded.csv"] * bool(decoder))
    replay = _replayed(stream, request, decoder, folder)
    findings, series = replay.findings, decoder.series() if decoder else []
    findings.warnings.extend(decoder.warnings() if decoder else [])
    for warning in findings.warnings:
        warn(f"{source.name}: {warning}")
    summary = asdict(findings) | {"decoded": [asdict(item) for item in series]}
    if folder:
        from tools.report.replay.page import replay_page

        folder.write_summary(summary)
        report = folder.write_text("report.html", replay_page(replay, series).html())
    if request.as_json:
        say_json(summary)
    else:
        say("\n".join([text.verdict(findings), *text.explanation(findings)]))
        if asked := text.asked_rows(findings):
            say_table(text.ASKED_HEADER, asked)
        say_table(("", "value"), text.summary_rows(findings))
        if series:
            say_table(text.SERIES_HEADER, text.series_rows(series[:_SERIES_PRINTED]), 4)
        if len(series) > _SERIES_PRINTED:
            say(f"and {len(series) - _SERIES_PRINTED} more, which --out and --json give.")
    if folder:
        tell(f"Report: {report}")
    return int(_fails(findings))


def _replayed(
    stream: Stream, request: ReplayOptions, decoder: Decoder | None, folder: OutputFolder | None
) -> Replay:
    say_if_compiling()
    with ExitStack() as stack:
        signals = decoded = None
        if folder:
            signals = SignalsFile(stack.enter_context(folder.open("signals.csv")))
        if folder and decoder:
            decoded = DecodedFile(stack.enter_context(folder.open("decoded.csv")))
        if decoder:
            stream.on_chunk = _decoding(stream, decoder, decoded)
        on_signals = signals.write if signals else None
        return replay_stream(
            stream, request.config, request.settings, on_signals, request.rate_hz, request.library
        )


def _decoding(
    stream: Stream, decoder: Decoder, file: DecodedFile | None
) -> Callable[[Chunk], None]:
    start_ns = int(stream.head["time_ns"][0]) if stream.is_recording and len(stream.head) else 0

    def decode(chunk: Chunk) -> None:
        decoded = list(decoder.decode(chunk, stream.info.channels))
        if file:
            file.write(decoded, start_ns)

    return decode


def _fleet(sources: list[Source], request: ReplayOptions) -> int:
    if request.dbc_files:
        raise InputError("--dbc decodes one drive at a time. Name one log, and no --scheduler.")
    folder = _folder(sources, request, "fleet.csv")
    if not request.scheduler:
        say_if_compiling()
    drives: list[Findings | Failure] = []
    with progress(f"Replaying {len(sources)} drive(s)") as advance:
        for drive in replay_sources(
            sources,
            request.config,
            request.settings,
            request.channels,
            request.scheduler,
            request.library,
        ):
            drives.append(drive)
            advance(len(drives) / len(sources))
    done = [drive for drive in drives if isinstance(drive, Findings)]
    failed = [drive for drive in drives if isinstance(drive, Failure)]
    for line in text.fleet_warnings(done):
        warn(line)
    for failure in failed:
        complain(failure.error)
    compared = [drive.mismatches for drive in done if drive.mismatches is not None]
    summary = {
        "frames": sum(drive.frames for drive in done),
        "ticks": sum(drive.ticks for drive in done),
        "mismatches": sum(compared) if compared else None,
        "drives": [asdict(drive) for drive in done],
        "failures": [asdict(failure) for failure in failed],
    }
    if folder:
        from tools.report.replay.page import fleet_page

        folder.write_summary(summary)
        folder.write_table("fleet.csv", text.FLEET_COLUMNS, text.fleet_records(drives))
        report = folder.write_text("report.html", fleet_page(drives).html())
    if request.as_json:
        say_json(summary)
    else:
        say_table(text.FLEET_HEADER, text.fleet_rows(drives), 2)
        say(text.fleet_verdict(drives))
    if folder:
        tell(f"Report: {report}")
    return 2 if failed else int(any(map(_fails, done)))


def _fails(findings: Findings) -> bool:
    """A build is accepted only on evidence."""
    compared = findings.comparison and findings.comparison.ticks
    return bool(findings.mismatches or (findings.library and not compared))


def _folder(sources: list[Source], request: ReplayOptions, *names: str) -> OutputFolder | None:
    if request.out is None:
        return None
    inputs = [request.config_file, *request.dbc_files, *(f for s in sources for f in s.files)]
    return OutputFolder(request.out, "replay", inputs, ("summary.json", "report.html", *names))
