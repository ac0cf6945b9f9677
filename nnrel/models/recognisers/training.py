"""Training copies of a recogniser in rounds. Within a round nothing waits for the device."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from nnrel.core.errors import warn
from nnrel.models.base import TrainingLog
from nnrel.models.recognisers.network import OwnRuleNetwork
from nnrel.models.recognisers.samples import Sample, generator_for
from nnrel.models.recognisers.task import Cohort, Task

ROUND = 10
"""Steps between two looks at the watched patterns."""
LEAST_GAIN = 0.01
BETAS = (0.9, 0.999)
STEEPEST = 1e3
"""A flipped exponent can give a gradient of 1e38, whose square would be infinite in Adam's state."""


class Minibatches(NamedTuple):
    """Which training patterns each step takes. They follow from the `keys` and a copy's intact model."""

    keys: tuple[int, ...]
    patterns: int

    def rounds(self, steps: int, task: Task, origin: Tensor) -> Iterator[tuple[int, Tensor]]:
        """The steps done before each round, and its rows of the patterns: [copies, steps, patterns]."""
        models, place = origin.cpu().unique(return_inverse=True)
        sources = [(task.taught(model)[1], generator_for(*self.keys, model)) for model in models.tolist()]
        for done in range(0, steps, ROUND):
            shape = (min(ROUND, steps - done), self.patterns)
            drawn = [
                rows[torch.randint(len(rows), shape, generator=generator)] for rows, generator in sources
            ]
            yield done, torch.stack(drawn)[place].to(origin.device)


class Learners:
    """The copies that are in training, with Adam's state. Their weights are their own to change."""

    def __init__(self, task: Task, cohort: Cohort) -> None:
        self.task, self.cohort = task, cohort
        self.has_own_rule = isinstance(task.ensemble.network, OwnRuleNetwork)
        copies, weights = cohort.rows.shape
        self.moments = cohort.rows.new_zeros(2, copies, 0 if self.has_own_rule else weights)

    def keep(self, chosen: Tensor) -> None:
        self.cohort, self.moments = self.cohort.of(chosen), self.moments[:, chosen]

    @torch.no_grad()
    def round(self, batch: Tensor, done: int, progress: float = 1.0) -> Tensor | None:
        """Take the steps of one round, and return their mean loss where the rule has one."""
        (train, _), losses = self.task.taught(0), []
        patterns = batch[0].numel() if self.has_own_rule else batch.shape[2]
        group = self.task.ensemble.group(patterns, batch.device, weights=4)
        for first in range(0, len(batch), group):
            some = slice(first, first + group)
            chosen = batch[some] if self.task.splits else batch[0]  # With no splits, all have the same.
            cohort, moments = self.cohort.of(some), self.moments[:, some]
            if self.has_own_rule:
                self._apply_rule(cohort, train[chosen.flatten(-2)], progress)
            else:
                for step, rows in enumerate(chosen.unbind(-2), done + 1):
                    losses.append(self._descend(cohort, moments, train[rows], step))
        return torch.cat(losses).mean() if losses else None

    def _descend(self, cohort: Cohort, moments: Tensor, batch: Sample, step: int) -> Tensor:
        """One step of Adam. A dead neuron's weights have no gradient, so they stay as they were."""
        (rows, alive, _, limits), (mean, square) = cohort, moments
        losses, gradient = self.task.gradient(cohort.stored(), alive, batch)
        if limits is not None:  # A step that is not finite is skipped.
            gradient.masked_fill_(limits.frozen, 0)
            is_sound = gradient.abs().amax(1, keepdim=True).isfinite()
            gradient.masked_fill_(~is_sound, 0).clamp_(-STEEPEST, STEEPEST)
        mean.lerp_(gradient, 1 - BETAS[0])
        square.lerp_(gradient.square_(), 1 - BETAS[1])
        unbiased = (1 - BETAS[1] ** step) ** 0.5
        spread = torch.add(square, 1e-16 * unbiased**2, out=gradient).rsqrt_()
        if limits is not None:
            spread.masked_fill_(~is_sound, 0)
        rows.addcmul_(mean, spread, value=-self.task.rate * unbiased / (1 - BETAS[0] ** step))
        return losses

    def _apply_rule(self, cohort: Cohort, batch: Sample, progress: float) -> None:
        ensemble, (rows, alive, _, limits) = self.task.ensemble, cohort
        network = ensemble.working(rows.device)
        assert isinstance(network, OwnRuleNetwork)
        learn = partial(network.learn, progress=progress)
        learnt = ensemble.each(learn, cohort.stored(), alive, batch.inputs, batch.labels, batched=True)
        before, weights = rows if limits is None else rows.clone(), ensemble.split(rows)
        for name, new in learnt.items():
            weights[name].copy_(new)
        if limits is not None:
            rows.copy_(before.where(limits.frozen | ~rows.isfinite(), rows))


def _tell(log: TrainingLog, loss: Tensor | None, accuracy: Tensor) -> None:
    """A rule with no loss of its own reports its share of errors."""
    mean = float(accuracy.mean())
    log(1 - mean if loss is None else float(loss), mean)


def teach(task: Task, cohort: Cohort, steps: int, minibatches: Minibatches, log: TrainingLog | None) -> None:
    """Train the weights in place, for all the steps."""
    learners = Learners(task, cohort)
    for done, batch in minibatches.rounds(steps, task, cohort.origin):
        loss = learners.round(batch, done, min(1.25 * (done + ROUND) / steps, 1))
        if log:
            _tell(log, loss, task.watched_scores(cohort))
    cohort.rows.copy_(cohort.stored())


class StoppingRule(NamedTuple):
    """When retraining ends, by the score on the watched patterns.

    It ends at the `goal`, or when a round gains little. Under `danger` it takes all the `steps`.
    """

    goal: Tensor  # [copies]
    danger: float
    steps: int


def retrain(
    task: Task,
    cohort: Cohort,
    score: Tensor,
    stop: StoppingRule,
    minibatches: Minibatches,
    log: TrainingLog | None,
) -> Tensor:
    """Returns the steps that each copy took.

    Weights and `score` are changed in place, to the best that each copy has reached: training never harms.
    """
    rows, learners = cohort.rows, Learners(task, cohort._replace(rows=cohort.rows.clone()))
    active, taken = torch.arange(len(rows), device=rows.device), torch.zeros_like(score, dtype=torch.long)
    broken = torch.zeros_like(score, dtype=torch.bool)
    for done, batch in minibatches.rounds(stop.steps, task, cohort.origin):
        loss = learners.round(batch[active], done)
        learnt, limits = learners.cohort.stored(), learners.cohort.limits
        now, best = task.watched_scores(learners.cohort._replace(rows=learnt)), score[active]
        if log:
            _tell(log, loss, now)
        taken[active] += batch.shape[1]
        sound = learnt if limits is None else learnt.masked_fill(limits.frozen, 0)
        is_finite = sound.sum(1).isfinite()
        broken[active] = ~is_finite
        better = (now >= best) & is_finite
        rows[active] = torch.where(better[:, None], learnt, rows[active])
        score[active] = torch.where(better, now, best)
        gains = (now >= best + LEAST_GAIN) | (done == 0)
        going = (((now < stop.goal[active]) & gains) | (now < stop.danger)).nonzero()[:, 0]
        if not len(going):
            break
        if len(going) < len(active):
            active = active[going]
            learners.keep(going)
    if broken.any():
        warn(
            "retraining gave NaN weights, which were thrown away, so the result may be too low. "
            "Check that the module and the loss have a gradient where a neuron is 0, or lower learning_rate"
        )
    return taken
