"""Replay of one drive, and of a fleet's."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from controller.config import Config, load_config, with_settings
from controller.config.loading import differences
from dbc.compiled.records import Floats
from dbc.errors import InputError
from hil.parallel import run_jobs
from hil.replay.findings import Tally, findings_of
from hil.replay.input.radars import radar_settings
from hil.replay.input.sources import Source, chosen_config, find_sources, source_of
from hil.replay.input.stream import Stream
from hil.replay.library import Library, LibraryProcess
from hil.replay.overview import Overview
from hil.replay.result import Findings, Replay
from hil.replay.rows import Sampler, signals_of
from hil.replay.run import Run

SIGNAL_RATE_HZ = 10.0


@dataclass(frozen=True)
class Failure:
    """A drive of a fleet that could not be replayed."""

    name: str
    error: str


def replay_log(
    log: Path | str,
    config: Config | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    channels: Sequence[str] = (),
    on_signals: Callable[[dict[str, Floats]], object] | None = None,
    library: Library | None = None,
) -> Replay:
    """Run the controller over a log, in memory that does not grow with it.

    `config` replaces the configuration beside the log, and dotted `settings` change either.
    `on_signals` gets the columns of signals.csv, a stretch at a time.
    With a `library`, that gives the frames, by its own configuration.
    """
    return replay_stream(
        Stream(source_of(log), channels), config, settings, on_signals, library=library
    )


def replay_stream(
    stream: Stream,
    config: Config | None = None,
    settings: Mapping[str, Any] | None = None,
    on_signals: Callable[[dict[str, Floats]], object] | None = None,
    rate_hz: float = SIGNAL_RATE_HZ,
    library: Library | None = None,
) -> Replay:
    _refuse_settings_for(library, config, settings)
    tally, sample, overview = Tally(), Sampler(rate_hz), Overview()
    with closing(LibraryProcess(library)) if library else nullcontext() as exported:
        recorded, config = configs_for(
            stream, exported.config if exported else config, settings or {}
        )
        if exported and recorded:  # the mode is no part of a library
            config = with_settings(config, {"shadow": recorded.shadow})
        run = Run(stream, config, library=exported)
        for batch in run:
            if stream.is_recording:
                tally.add(batch.rows)
            signals = signals_of(sample(batch.rows), len((recorded or config).law.links))
            overview.add(signals)
            if on_signals:
                on_signals(signals)
    if library and not run.compared_ticks:
        run.warnings.append("no tick was compared, so this says nothing of the library.")
    comparison = tally.comparison(run, differences(recorded, config) if recorded else {})
    return Replay(findings_of(run, comparison), config, overview.signals())


def _refuse_settings_for(
    library: Library | None, config: Config | None, settings: Mapping[str, Any] | None
) -> None:
    if library and (config or settings):
        raise InputError(
            f"{library.name}: its configuration is inside it. Give the settings to ccc export."
        )


def configs_for(
    stream: Stream, other: Config | None, settings: Mapping[str, Any]
) -> tuple[Config | None, Config]:
    """The configuration beside the log, if there is one, and the one to run with."""
    file, recorded = stream.source.config_file, None
    try:
        recorded = load_config(file) if file else None
    except InputError as error:
        if other is None:
            raise
        stream.warnings.append(f"not used: {error}")
    if stream.is_recording and not (recorded or other):
        stream.warnings.append(
            "its configuration is not beside it, or is empty, so the defaults were used."
        )
    if recorded and not (stream.is_recording or other):
        stream.warnings.append(f"the configuration beside it was used: {file}.")
    if not (recorded or other or any(key.startswith("radar.") for key in settings)):
        if radar := radar_settings(stream.head):
            preset = radar["radar.preset"]
            stream.warnings.append(f"going by its identifiers, radar.preset was set to {preset}.")
        settings = radar | dict(settings)
    return recorded, chosen_config(recorded, other, settings)


def replay_fleet(
    paths: Iterable[Path | str],
    config: Config | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    channels: Sequence[str] = (),
    scheduler: str | None = None,
    library: Library | None = None,
) -> Iterator[Findings | Failure]:
    """Each drive in these logs and folders, on all cores or on a Dask cluster.

    The lists of mode changes and interventions are left empty. Their counts are there.
    """
    sources = find_sources(map(Path, paths))
    return replay_sources(sources, config, settings or {}, channels, scheduler, library)


def replay_sources(
    sources: Sequence[Source],
    config: Config | None,
    settings: Mapping[str, Any],
    channels: Sequence[str],
    scheduler: str | None,
    library: Library | None = None,
) -> Iterator[Findings | Failure]:
    _refuse_settings_for(library, config, settings)
    if library:  # a bad one is one mistake too
        LibraryProcess(library).close()
    _refuse_bad_settings(sources, config, settings)
    if scheduler is not None:  # workers have working folders of their own
        sources = [replace(s, logs=tuple(log.absolute() for log in s.logs)) for s in sources]
    work = functools.partial(_replay_one, config, dict(settings), tuple(channels), library)
    return run_jobs(work, sources, scheduler)


def _refuse_bad_settings(
    sources: Sequence[Source], config: Config | None, settings: Mapping[str, Any]
) -> None:
    """Settings that suit no drive are one mistake, and not a fleet of unreadable logs."""
    try:
        chosen_config(None, config, settings)
    except InputError:
        for file in () if config else filter(None, (source.config_file for source in sources)):
            with suppress(InputError):
                chosen_config(load_config(file), None, settings)
                return
        raise


def _replay_one(
    config: Config | None,
    settings: Mapping[str, Any],
    channels: Sequence[str],
    library: Library | None,
    source: Source,
) -> Findings | Failure:
    try:
        findings = replay_stream(
            Stream(source, channels), config, settings, library=library
        ).findings
    except InputError as error:
        is_named = str(error).startswith(tuple(map(str, source.files)))
        return Failure(source.name, str(error) if is_named else f"{source.name}: {error}")
    except Exception as error:  # whatever one file does to a library, the others finish
        return Failure(source.name, f"{source.name}: internal error: {error!r}. Replay it alone.")
    return replace(findings, mode_changes=[], interventions=[])
