"""`mfctl report`: its options, and what it does with them."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from mf_controller.commands import common
from mf_controller.core.text import printable

JSON_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    parser.add_argument("other", type=Path, metavar="OTHER", nargs="?", help="a second log to compare with")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: the log's name with .html, here")
    parser.add_argument("--png", type=Path, metavar="FILE", help="also write the plots as a picture")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures, findings and events")
    parser.add_argument("--node", help="which controller, where a bag has several")
    for signal in ("measurement", "reference", "command"):
        parser.add_argument(f"--{signal}", action="append", default=[], metavar="SIGNAL",
                            help="a column, TOPIC or TOPIC:FIELD; repeat it for more axes")  # fmt: skip
    common.add_limits(parser, required=False)
    common.add_log_options(parser)
    common.add_force(parser)


def run(arguments: argparse.Namespace) -> int:
    from mf_controller.analysis.report import metrics
    from mf_controller.analysis.report.findings import findings
    from mf_controller.analysis.report.page import page
    from mf_controller.analysis.report.recording import Choice, load

    paths = [path for path in (arguments.log, arguments.other) if path]
    output = arguments.output or Path(arguments.log.resolve().stem + ".html")
    common.check_outputs([output, arguments.png, arguments.json], arguments.force, paths)
    choice = Choice(arguments.measurement, arguments.reference, arguments.command, common.checked_limits(arguments),
                    arguments.angular, arguments.node)  # fmt: skip
    names = [path.resolve().name for path in paths]
    names = names if len(set(names)) == len(names) else [str(path) for path in paths]
    recordings = [
        load(common.opened(path, arguments), name, choice, prefer_journal=len(paths) > 1)
        for path, name in zip(paths, names, strict=True)
    ]
    if window := common.window(arguments):
        recordings = [recording.within(window) for recording in recordings]
    measured = [metrics.figures(recording) for recording in recordings]
    summaries = []
    found = list(map(findings, recordings, measured))
    for recording, figures, own in zip(recordings, measured, found, strict=True):
        print(printable(recording.name))
        lines = [f"{name}: {value:.4g}" for name, value in figures.rows(recording).items()]
        for line in lines + [f"{each.text} {each.advice}".strip() for each in own]:
            print(f"  {printable(line)}")
        common.print_notes(recording.notes)
        summaries.append({
            "name": recording.name, **asdict(figures), "findings": [each.text for each in own],
            "advice": [each.advice for each in own], "notes": recording.notes,
            "phases": [{"time": each.time, "phase": each.text} for each in recording.phases],
            "events": [asdict(event) for event in recording.events], **recording.structure,
        })  # fmt: skip
    common.write_output(output, page(recordings, measured, found))
    if arguments.json:
        common.write_output(arguments.json, json.dumps({"version": JSON_VERSION, "logs": summaries}, indent=1) + "\n")
    if arguments.png:
        from mf_controller.analysis.report.pictures import recording_figure

        common.write_figure(arguments.png, recording_figure(recordings))
    return 0
