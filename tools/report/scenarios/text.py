"""Scenario outcomes as rows, as a sentence and as JUnit XML."""

import math
import re
from collections.abc import Sequence
from xml.etree import ElementTree

from hil.scenarios import Outcome
from tools.report.figures import hardest_braking, shown

HEADER = ("scenario", "plant", "result", "least gap (m)", "hardest braking (m/s²)")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def outcome_rows(outcomes: Sequence[Outcome]) -> list[tuple[str, ...]]:
    return [
        (
            outcome.name,
            outcome.plant,
            _result(outcome),
            shown(outcome.summary.min_gap_m, ".1f"),
            hardest_braking(outcome.summary),
        )
        for outcome in outcomes
    ]


def _result(outcome: Outcome) -> str:
    verdict = "pass" if outcome.passed else f"FAIL: {'; '.join(outcome.failures)}"
    if outcome.void:
        return f"VOID: {outcome.void}"
    for label, texts in (("remark", outcome.remarks), ("not judged", outcome.not_judged)):
        verdict += f" ({label}: {'; '.join(texts)})" if texts else ""
    return verdict


def least_gap_m(outcomes: Sequence[Outcome]) -> float | None:
    gaps_m = (outcome.summary.min_gap_m for outcome in outcomes)
    return min((gap_m for gap_m in gaps_m if not math.isnan(gap_m)), default=None)


def tally(outcomes: Sequence[Outcome]) -> dict[str, int]:
    return {
        "passed": sum(outcome.passed for outcome in outcomes),
        "failed": sum(bool(outcome.failures) for outcome in outcomes),
        "void": sum(bool(outcome.void) for outcome in outcomes),
    }


def outcomes_verdict(outcomes: Sequence[Outcome]) -> str:
    counts, gap_m = tally(outcomes), least_gap_m(outcomes)
    text = f"{counts['passed']} passed, {counts['failed']} failed"
    text += f", {counts['void']} void." if counts["void"] else "."
    if unjudged := sum(len(outcome.not_judged) for outcome in outcomes):
        text += f" {unjudged} criteria were not judged, because they need our status frames."
    return text if gap_m is None else f"{text} The least gap was {gap_m:.2f} m."


def junit_xml(outcomes: Sequence[Outcome]) -> str:
    """A void run is skipped, and so is a case of its own for each criterion not judged."""
    suite = ElementTree.Element("testsuite")
    for outcome in outcomes:
        kind = f"scenarios.{outcome.plant}"
        case = ElementTree.SubElement(suite, "testcase", classname=kind, name=outcome.name)
        if outcome.void:
            ElementTree.SubElement(case, "skipped", message=f"void: {outcome.void}")
        elif outcome.failures:
            ElementTree.SubElement(case, "failure", message="; ".join(outcome.failures))
        if outcome.remarks:
            ElementTree.SubElement(case, "system-out").text = "; ".join(outcome.remarks)
        for what in outcome.not_judged:
            name = f"{outcome.name}: {what}"
            case = ElementTree.SubElement(suite, "testcase", classname=kind, name=name)
            ElementTree.SubElement(case, "skipped", message="not judged: it needs our status")
    counts = {"tests": str(len(suite)), "failures": str(tally(outcomes)["failed"]), "errors": "0"}
    suite.attrib = counts | {"skipped": str(len(suite.findall("*/skipped"))), "name": "scenarios"}
    suites = ElementTree.Element("testsuites", counts)
    suites.append(suite)
    text = ElementTree.tostring(suites, encoding="unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{_NOT_XML.sub("?", text)}\n'
