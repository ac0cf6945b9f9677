"""A recogniser as a morphological model: here the network is the object itself."""

import math
from itertools import pairwise, product
from typing import cast

import torch
from torch import Tensor, nn

from nnrel.core.errors import InputError, warn
from nnrel.core.settings import ModelSettings
from nnrel.models.base import MorphologicalModel, Retraining, TrainingLog
from nnrel.models.recognisers.known import known_task, untrained
from nnrel.models.recognisers.network import KnownNetwork, OwnRuleNetwork
from nnrel.models.recognisers.pictures import pictures, shown
from nnrel.models.recognisers.scoring import THRESHOLD, default_threshold, require_above_guess
from nnrel.models.recognisers.task import Task
from nnrel.models.recognisers.training import Minibatches, StoppingRule, retrain, teach
from nnrel.models.recognisers.user import user_task
from nnrel.objects import TechnicalObject
from nnrel.objects.module import TorchObject
from nnrel.objects.recogniser import Recogniser

BUDGET, PATTERNS = 80, 32
"""Steps after a failure, and patterns in each. Many small steps reach the same accuracy with less work."""
DROP = 0.02
"""A fall in accuracy that sets off retraining."""
DANGER = 0.35
"""Within this share of the way from the threshold to 1, a copy retrains after every failure."""
INTACT_MODELS = 8
TEACHING, RETRAINING = 3, 4
"""Independent uses of the seed."""
MOST_DRAWN = 12


class RecogniserModel(MorphologicalModel):
    """Copies of a `Recogniser`'s network, or of a user's module.

    A copy is retrained when its accuracy on some of the training patterns has dropped, until that is back
    or the budget is spent. The verdict is its accuracy on the test patterns, which serve nothing else.

    >>> model = RecogniserModel(Recogniser(architecture="kohonen", layers=[16]))
    >>> bool(model.fit() > 0.5)
    True
    >>> model.kill(model.obj.ids[4:])
    >>> bool(model.fit() > 0.5)
    False
    """

    name = "recogniser"
    per_copy = ("failed", "origin", "level", "unsettled")
    shared_budget = None
    obj: Recogniser | TorchObject
    origin: Tensor  # [copies]: the number of the intact model, whose patterns a copy keeps to
    level: Tensor  # [copies]: the accuracy on the watched patterns that a copy has been used to
    unsettled: Tensor  # [copies]: whether the damage has changed since the copy could last retrain

    def __init__(
        self, obj: TechnicalObject, settings: ModelSettings | None = None, *, copies: int = 1, seed: int = 0
    ) -> None:
        if not isinstance(obj, Recogniser | TorchObject):
            cause = f"the recogniser model is for recognisers, and {obj.title!r} is of kind {obj.kind}"
            raise InputError(cause, "Leave --model out.")
        super().__init__(obj, settings, copies, seed)
        self.register_buffer("level", torch.ones(copies))
        self.register_buffer("unsettled", torch.zeros(copies, dtype=torch.bool))
        self.alike, self.storable = obj.declaration.holds_code, not obj.declaration.holds_code
        self.register_buffer("origin", torch.arange(copies) * (not self.alike))
        self.threshold = THRESHOLD if self.settings.threshold is None else self.settings.threshold
        self.intact_accuracy = math.nan
        _warn_of_unused(obj, self.settings)
        if isinstance(obj, Recogniser):
            self._task = task = known_task(obj, self.settings, seed, copies)
            taught = (stock[rows] for stock, rows in map(task.taught, range(copies)))
            networks = (untrained(obj, train, seed, number) for number, train in enumerate(taught))
            self.weights = nn.Parameter(torch.stack([task.ensemble.row_of(network) for network in networks]))
            self.guess = task.scorer.guess(torch.zeros(1, len(task.names)), task.test.labels)
            require_above_guess(self.settings.threshold, self.guess, task.scorer.load)
        else:
            self._task = user_task(obj, self.settings, seed)
            self._meet_module()

    @torch.no_grad()
    def _meet_module(self) -> None:
        """Score the intact module, and find out whether `vmap` takes it."""
        task, alive = self._task, self._alive()[0]
        ensemble, scorer = task.ensemble, task.scorer
        outputs = torch.cat(
            [ensemble.outputs({}, alive, part.inputs) for part in task.test.chunks(ensemble.chunk)]
        )
        self.guess = scorer.guess(outputs, task.test.labels)
        require_above_guess(self.settings.threshold, self.guess, scorer.load)
        self._learnt(scorer.scores(scorer.kept(outputs[None]), task.test.labels))
        task.try_batching(len(alive))
        left = float(task.scores(None, 0 * alive[None], self.origin[:1], task.tested))
        if left > self.threshold + 1e-7:
            warn(
                f"with all its elements dead, {self.obj.title!r} still scores {left:.3g}, which passes the "
                "threshold: a path leads round them. Name more layers, or raise the threshold"
            )

    def _learnt(self, accuracy: Tensor) -> None:
        self.intact_accuracy = float(accuracy.mean())
        if self.settings.threshold is None:
            self.threshold = default_threshold(self.guess, self.intact_accuracy)

    def get_extra_state(self) -> Tensor:
        return torch.tensor([self.threshold, self.intact_accuracy], dtype=torch.float64)

    def set_extra_state(self, state: Tensor) -> None:
        self.threshold, self.intact_accuracy = state.tolist()
        if isinstance(self.obj, Recogniser) and (models := int(self.origin.max()) + 1) > self.copies:
            self._task = known_task(self.obj, self.settings, self.seed, models)

    @property
    def task(self) -> Task:
        return self._task.on(self.failed.device)

    @property
    def _patterns(self) -> int:
        """In one step. A rule with no gradient needs enough in a round for every neuron to win some."""
        has_own_rule = isinstance(self._task.ensemble.network, OwnRuleNetwork)
        wanted = min(2 * len(self.obj.elements), 512) if has_own_rule else 0
        return self.settings.patterns or max(PATTERNS, wanted)

    def _rows(self) -> Tensor | None:
        """The copies' weights. Those of a user's module have none of their own until they are retrained."""
        return self.weights.detach() if "weights" in self._parameters else None

    def _alive(self) -> Tensor:
        return (~self.failed).float()

    def set_damage(self, failed: Tensor) -> None:
        """A restored neuron returns with the weights that it died with."""
        before = self.failed
        super().set_damage(failed)
        self.unsettled = self.unsettled | (before != self.failed).any(1)
        self.level = torch.where((before & ~self.failed).any(1), 1.0, self.level)

    def accuracy(self, draw: int = 0) -> Tensor:
        return self.task.scores(self._rows(), self._alive(), self.origin, self.task.tested)

    def fit(self, steps: int | None = None, draw: int = 0, log: TrainingLog | None = None) -> Tensor:
        """The first call trains a `Recogniser`'s networks. Later, damaged copies take all of any `steps`."""
        if math.isnan(self.intact_accuracy):
            return self._teach(steps, log)
        self._retrain(steps, draw, log)
        return self.accuracy()

    def recover(self, draw: int) -> Retraining:
        if math.isnan(self.intact_accuracy):
            self._teach(None, None)
        before = self.accuracy()
        steps, after = self._retrain(None, draw, None), before.clone()
        if (rows := self._rows()) is not None:
            task, some = self.task, steps.nonzero()[:, 0]
            after[some] = task.scores(rows[some], self._alive()[some], self.origin[some], task.tested)
        return Retraining(before, after, steps)

    def _teach(self, steps: int | None, log: TrainingLog | None) -> Tensor:
        task, rows = self.task, self.weights.detach()
        usual = cast(KnownNetwork, task.ensemble.network).intact_steps
        steps = usual if steps is None else min(steps, usual)
        minibatches = Minibatches((self.seed, TEACHING), self._patterns)
        teach(task, rows, self._alive(), self.origin, steps, minibatches, log)
        self.level = task.scores(rows, self._alive(), self.origin, task.watched)
        self.unsettled = torch.zeros_like(self.unsettled)
        self._learnt(accuracy := self.accuracy())
        return accuracy

    def _retrain(self, steps: int | None, draw: int, log: TrainingLog | None) -> Tensor:
        """Returns the steps that each copy took."""
        budget = next(most for most in (steps, self.settings.training_budget, BUDGET) if most is not None)
        due = (self.unsettled if steps is None else self.unsettled | self.failed.any(1)).nonzero()[:, 0]
        taken = torch.zeros_like(self.unsettled, dtype=torch.long)
        if not budget or not len(due):
            return taken
        self.unsettled = torch.zeros_like(self.unsettled)
        weights, task = self._own_weights(), self.task
        rows, alive, origin = weights[due], self._alive()[due], self.origin[due]
        minibatches = Minibatches((self.seed, RETRAINING, draw), self._patterns)
        if not getattr(task.ensemble.network, "gradual", True):
            teach(task, rows, alive, origin, 1, minibatches, log)
            weights[due], taken[due] = rows, 1
            return taken
        score, level = task.scores(rows, alive, origin, task.watched), self.level[due]
        danger = self.threshold + DANGER * (1 - self.threshold) if steps is None else math.inf
        degraded = (score < (level - DROP).clamp_min(danger)).nonzero()[:, 0]
        if len(degraded):
            due, rows, score, level = due[degraded], rows[degraded], score[degraded], level[degraded]
            stop = StoppingRule(level - DROP / 2, danger, budget)
            taken[due] = retrain(task, rows, alive[degraded], origin[degraded], score, stop, minibatches, log)
            weights[due] = rows
            self.level = self.level.index_put(
                (due,), torch.where(score >= stop.goal, level.maximum(score), score)
            )
        return taken

    def _own_weights(self) -> Tensor:
        if self._rows() is None:
            self.require_trainable()
            task, intact = self.task, torch.ones_like(self._alive()[:1])
            row = task.ensemble.row_of(task.ensemble.network).to(self.failed.device)
            self.weights = nn.Parameter(row.repeat(self.copies, 1))
            self.level = task.scores(None, intact, self.origin[:1], task.watched).repeat(self.copies)
        return self.weights.detach()

    def require_trainable(self) -> None:
        """Raise `InputError` if the copies cannot be retrained."""
        if obstacle := self._task.obstacle():
            raise InputError(
                obstacle[0],
                f'{obstacle[1]}. Or do without retraining: retrain="never", and no repair of that kind.',
            )

    @torch.no_grad()
    def answers(self) -> Tensor | None:
        task, rows = self.task, self._rows()
        if task.scorer.load is None:
            return None
        inputs = shown(task.test).inputs
        return task.scorer.answers(
            task.outputs(None if rows is None else rows[:1], self._alive()[:1], inputs)
        )[0]

    def description(self) -> dict[str, object]:
        task = self._task
        some = None if task.scorer.load is None else shown(task.test)
        return {
            "name": self.name,
            "architecture": getattr(self.obj, "architecture", "module"),
            "layers": dict(self.obj.layer_sizes),
            "threshold": self.threshold,
            "guess": self.guess,
            "intact_accuracy": self.intact_accuracy,
            "test_patterns": len(task.test),
            "batched": task.runs_batched,
            "class_names": list(task.names),
            "patterns": [] if some is None else pictures(some),
            "true_classes": [] if some is None else some.labels.tolist(),
        }

    @classmethod
    def usual_copies(cls, obj: TechnicalObject, adapts: bool, trials: int) -> int:
        return 1 if obj.declaration.holds_code else min(INTACT_MODELS * (1 if adapts else 2), trials)

    def neurons(self, id: str) -> Tensor:
        return torch.tensor(self.obj.positions([id]))

    def bytes_per_copy(self) -> int:
        """Its damage, its weights with Adam's state, and a step's activity where copies train together."""
        ensemble, size = self._task.ensemble, 32 * len(self.obj.elements)
        if self._task.train is None:
            return size + ensemble.pattern_bytes * min(len(self._task.test), ensemble.chunk)
        return size + 6 * ensemble.weight_bytes + ensemble.pattern_bytes * self._patterns

    def seconds_per_trial(self) -> float:
        task, tests = self._task, min(len(self.obj.elements), 100) * 0.7
        adapts = task.train is not None and getattr(self.settings, "retrain", "each") == "each"
        steps = 0 if not adapts else 18 if getattr(task.ensemble.network, "gradual", True) else 1
        patterns = len(task.test) + 3 * steps * self._patterns
        calls = 0 if task.trains_batched else 5e-4 * (1 + 3 * steps)
        return tests * (patterns * task.ensemble.pattern_seconds + calls)

    def diagram(self) -> dict[str, list]:
        """The first neurons of each layer. The synapses stand for the order of the layers, and no more."""
        layer: list[int] = [0]
        owner, columns, first = [-1], [[0]], 0
        for column, size in enumerate([*self.obj.layer_sizes.values(), 1], 1):
            drawn = range(first, first + min(size, MOST_DRAWN))
            columns.append(list(range(len(layer), len(layer) + len(drawn))))
            layer, owner, first = layer + [column] * len(drawn), [*owner, *drawn], first + size
        synapses = [list(pair) for these, those in pairwise(columns) for pair in product(these, those)]
        return {
            "layer": layer,
            "owner": [*owner[:-1], -1],
            "synapses": synapses,
            "columns": ["input", "output"],
        }

    def learning_advice(self) -> str:
        if isinstance(self.obj, TorchObject):
            return "Train the module first, check that the labels are its classes, or lower the threshold."
        return "Give it more neurons or a smaller load, try another architecture, or lower the threshold."


def _warn_of_unused(obj: TechnicalObject, settings: ModelSettings) -> None:
    is_hopfield = getattr(obj, "architecture", None) == "hopfield"
    for name in ("unroll",) if is_hopfield else ("unroll", "noise"):
        if getattr(settings, name) is not None:
            warn(f"--{name} has no effect on {obj.title!r}, which is a recogniser")
