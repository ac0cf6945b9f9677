"""One stage of a recogniser's training under faults, as work that the driver runs and stores."""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import torch

from nnrel.core.arrays import Ints
from nnrel.core.losses import NO_LOSS, Loss
from nnrel.core.observer import Observer
from nnrel.decisions.design.hardening_goals import Goal, Standing
from nnrel.driver.records import Record
from nnrel.evaluators import Evaluator
from nnrel.evaluators.neural import Neural
from nnrel.models.devices import full_precision
from nnrel.models.recognisers import RecogniserModel
from nnrel.models.recognisers.under_faults import Trainee
from nnrel.objects.faults import BitFault, StuckWeight
from nnrel.objects.module import TorchObject

STEPS, FEWEST_STEPS, SECONDS = 400, 40, 60
"""A stage takes fewer steps where they would last over so many seconds on one core, by their size."""
PATTERNS = 256
ROUND = 20
"""Steps between two fits of the guards and the stuck levels."""


class Recipe(NamedTuple):
    """How a stage trains. With no `standing` it meets no faults, and each step of `caution` is milder."""

    standing: Standing | None = None
    caution: int = 0
    margin: float | None = None
    length: int = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Trained(Record):
    """A row of weights, and what the intact network gives with them."""

    row: np.ndarray
    levels: np.ndarray  # for each layer whose neurons can stick, its largest output
    extremes: np.ndarray  # [layers, 2]: the least and the greatest output of the `weighted_layers`


def _scales_with_largest(obj: TorchObject) -> bool:
    fault = obj.fault_model
    if isinstance(fault, StuckWeight):
        return fault.stuck_at is None
    return isinstance(fault, BitFault) and obj.number_format == "int8"


def _losses(recipe: Recipe, goal: Goal, copies: int, generator: np.random.Generator) -> list[Loss]:
    """Some copies are intact, and the damage of the others is spread evenly up to the reach."""
    standing, caution = recipe.standing, recipe.caution
    if standing is None:
        return [NO_LOSS]
    intact = copies // 2 if caution else max(copies // 8, 1)
    shares = (np.arange(copies - intact) + generator.random(copies - intact)) / (copies - intact)
    counts = np.concatenate([np.zeros(intact), shares * standing.reach * 0.8**caution])
    losses = goal.losses(counts, generator)
    if len(standing.costly):
        losses[intact::2] = generator.choice(standing.costly, (len(losses[intact::2]), 1))
    return losses


def _train(trainee: Trainee, recipe: Recipe, goal: Goal, number: int, observer: Observer) -> None:
    task, ensemble, train = trainee.task, trainee.ensemble, trainee.train
    generator = np.random.default_rng([goal.damage.seed, number])
    copies = 4 if not task.trains_batched else 16 if trainee.obj.strikes_weights else 32
    patterns = max(min(PATTERNS, ensemble.chunk // 2), 2 * copies)
    affordable = int(SECONDS / (3 * patterns * ensemble.pattern_seconds))
    steps = recipe.length * min(max(affordable, FEWEST_STEPS), STEPS)
    rate, stress = task.rate * 0.6**recipe.caution, 0.3 ** max(recipe.caution - 1, 0)
    for step in range(steps):
        if not step % ROUND:
            rows = torch.from_numpy(generator.permutation(len(train))[: 4 * patterns])
            trainee.measure(train[rows.to(trainee.device)])
        losses = _losses(recipe, goal, copies, generator)
        rows = torch.from_numpy(generator.integers(len(train), size=(len(losses), patterns // len(losses))))
        error = trainee.step(losses, rows, rate * min((step + 1) / ROUND, 1) * (1 - step / steps), stress)
        if observer.records and not step % ROUND:
            observer.scalar("design/loss", float(error))


@full_precision()
def train_stage(
    row: np.ndarray,
    recipe: Recipe,
    goal: Goal,
    number: int,
    evaluator: Evaluator,
    trials: Ints,
    observer: Observer,
) -> Trained:
    """Train from the `row` of weights, on the training patterns of the evaluator's object."""
    neural, obj = cast(Neural, evaluator), cast(TorchObject, evaluator.obj)
    task = cast(RecogniserModel, neural.intact).task.on(neural.device)
    trainee = Trainee(obj, task, row, recipe.margin)
    if recipe.standing and recipe.caution < 2 and _scales_with_largest(obj):
        trainee.clip()
    _train(trainee, recipe, goal, number, observer)
    trainee.measure(trainee.train)
    levels = np.array(list(trainee.network.levels.values()))
    return Trained(row=trainee.row.detach().cpu().numpy(), levels=levels, extremes=trainee.extremes)
