"""`mfctl replay`: its options, and what it does with them."""

import argparse
from pathlib import Path

from mf_controller.commands import common
from mf_controller.core.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a bag with the node's setup, step and events topics")
    parser.add_argument("--node", help="which controller, where the bag has several")
    common.add_parameter_options(parser)
    common.add_window(parser)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the differences; of the last run, if several")
    common.add_force(parser)


def run(arguments: argparse.Namespace) -> int:
    from mf_controller.analysis.readers.bag import Bag
    from mf_controller.analysis.readers.journal import JournalReader, find_node
    from mf_controller.analysis.readers.log import LogError
    from mf_controller.analysis.readers.opening import open_log
    from mf_controller.analysis.replay import other_release, replay

    common.check_outputs([arguments.plot], arguments.force, [arguments.log])
    overrides, bag = common.given_parameters(arguments), open_log(arguments.log)
    if not isinstance(bag, Bag) or (node := find_node(bag, arguments.node)) is None:
        raise LogError(
            "a replay needs a bag with the controller node's setup, step and events topics; record those too"
        )
    runs = JournalReader(bag, node).runs
    for said in filter(None, dict.fromkeys(map(other_release, runs))):
        print(said, flush=True)
    common.print_notes(bag.notes)
    exact = True
    for each in runs:
        result = replay(each, overrides, common.window(arguments))
        common.print_notes(result.notes)
        how = "but for rounding" if any(each.sizes.any() for each in result.differences) else "exactly"
        print(f"{printable(node)}: {len(result.commands)} steps {f'replay {how}' if result.exact else 'replayed'}")
        for difference in result.differences:
            if (first := difference.first_step) is not None:
                print(
                    f"  {difference.name}: first differs at step {first} ({first / result.rate_hz:.4g} s); "
                    f"largest difference {difference.sizes.max():.3g} at step {difference.sizes.argmax()}"
                )
        if result.missing:
            print(f"  {result.missing} later steps could not be replayed")
        exact = exact and result.exact and not result.missing
    if arguments.plot:
        from mf_controller.analysis.report.pictures import replay_figure

        common.write_figure(arguments.plot, replay_figure(result))
    return int(not exact)
