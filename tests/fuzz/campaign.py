"""Runs the fuzzers. scripts/fuzz starts this under the sanitizers."""

import argparse
import faulthandler
import logging
import sys
import time
import traceback
from collections import Counter
from random import Random

from fuzz import archive_targets, codec_targets, file_targets, kernel_targets, link_targets

TARGETS = {
    target.__name__: target
    for target in (
        codec_targets.packets,
        codec_targets.snapshots,
        codec_targets.agreed_bases,
        codec_targets.weights,
        file_targets.recordings,
        file_targets.cache_entries,
        file_targets.training_files,
        file_targets.segment_lists,
        file_targets.plan_accounts,
        file_targets.traces,
        file_targets.site_files,
        archive_targets.side_data,
        archive_targets.sketches,
        archive_targets.folders,
        archive_targets.dates,
        link_targets.lane_records,
        link_targets.control_messages,
        link_targets.registers,
        link_targets.bundles,
        link_targets.fragments,
        link_targets.reports,
        kernel_targets.kernel_calls,
    )
}
SHARES = {"packets": 8, "kernel_calls": 6, "snapshots": 2, "recordings": 2}  # Of the time. Else 1.
PATIENCE = 30  # Seconds for one input.


def run(name, seed, seconds, faults):
    """Try seeds from `seed` on for so long, and add those that fail to `faults`."""
    began, outcomes = time.monotonic(), Counter()
    while not outcomes or time.monotonic() < began + seconds:
        print(f"{name} {seed}".ljust(40), end="\r", file=sys.stderr)  # A crash leaves it there.
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        try:
            outcomes["accepted" if TARGETS[name](Random(seed)) else "refused"] += 1
        except Exception as error:
            outcomes["failed"] += 1
            place = traceback.extract_tb(error.__traceback__)[-1][:2]
            if place not in faults:
                faults.add(place)
                print(f"{name} fails with seed {seed}:", traceback.format_exc(), flush=True)
        seed += 1
    faulthandler.cancel_dump_traceback_later()
    print(f"{name}: {time.monotonic() - began:.0f} s, {dict(outcomes)}", flush=True)


def main():
    parser = argparse.ArgumentParser(
        prog="scripts/fuzz", description="Fuzz the parsers and kernels."
    )
    parser.add_argument("targets", nargs="*", help=f"all by default: {', '.join(TARGETS)}")
    parser.add_argument("--minutes", type=float, default=10, help="in all; 0 tries one seed")
    parser.add_argument("--seed", type=int, default=0, help="the first one")
    options = parser.parse_args()
    names, faults = options.targets or list(TARGETS), set()
    if unknown := set(names) - set(TARGETS):
        parser.error(f"there is no target {', '.join(sorted(unknown))}")
    logging.disable()
    unit = 60 * options.minutes / sum(SHARES.get(name, 1) for name in names)
    for name in names:
        run(name, options.seed, unit * SHARES.get(name, 1), faults)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
