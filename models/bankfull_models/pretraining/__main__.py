"""Rebuild the shipped network from a pool of rivers, and score it on some that it has not seen."""

import argparse
import multiprocessing
import os
from collections.abc import Callable
from pathlib import Path

import torch
from rich.progress import Progress

from bankfull_models.core.devices import pick_device
from bankfull_models.core.errors import ModelError
from bankfull_models.pretraining.examples import Examples, one_pass
from bankfull_models.pretraining.fitting import fit_network
from bankfull_models.pretraining.pool import River, Use, read_pool
from bankfull_models.pretraining.validation import calibrated, validate
from bankfull_models.zoo.pretrained.shipped import PATH


def main() -> None:
    options = argparse.ArgumentParser("python -m bankfull_models.pretraining", description=__doc__)
    options.add_argument("pool", type=Path, help="a folder of .npz files")
    options.add_argument("--out", type=Path, default=PATH, help="default: the package's own file")
    options.add_argument("--seed", type=_count_from(0), default=0)
    options.add_argument("--passes", type=_count_from(1), default=4, help="disguises of each year")
    options.add_argument("--steps", type=_count_from(1), default=42_000)
    options.add_argument("--device", default=os.environ.get("BANKFULL_DEVICE", "auto"))
    arguments = options.parse_args()
    if not hasattr(torch.optim, "Muon"):
        options.error("Pretraining needs torch 2.9 or newer. Upgrade it.")
    if not arguments.out.parent.is_dir():
        options.error(f"There is no folder {arguments.out.parent}. Create it first.")
    try:
        device = pick_device(arguments.device)
        rivers = _by_use(read_pool(arguments.pool))
    except ModelError as error:
        options.error(str(error))

    passes = [(rivers[Use.TRAINING], (arguments.seed, one)) for one in range(arguments.passes)]
    with multiprocessing.get_context("spawn").Pool(min(len(passes), os.cpu_count() or 1)) as pool:
        examples = Examples.join(pool.starmap(one_pass, passes, chunksize=1))
    print(f"{len(examples.inputs):,} examples from {len(rivers[Use.TRAINING])} rivers.")

    torch.manual_seed(arguments.seed)
    with Progress() as progress:
        task = progress.add_task(f"Training on {device}", total=arguments.steps)
        network = fit_network(examples, arguments.steps, device, lambda *_: progress.advance(task))
    torch.manual_seed(arguments.seed)
    pretrained = calibrated(network.state_dict(), rivers[Use.CALIBRATION])
    pretrained.save(arguments.out)
    print(f"Saved {arguments.out}. On {len(rivers[Use.VALIDATION])} unseen rivers:")
    print(validate(pretrained, rivers[Use.VALIDATION]).round(4).to_string())


def _count_from(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"give {least} or more")
        return int(text)

    return whole_number


def _by_use(rivers: list[River]) -> dict[Use, list[River]]:
    groups = {use: [river for river in rivers if river.use is use] for use in Use}
    if not all(groups.values()):
        raise ModelError("The pool has too few rivers to keep some back. Add more.")
    return groups


if __name__ == "__main__":
    main()
