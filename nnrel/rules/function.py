"""A user's own function as a rule. Its calls are the cost, so none is made whose answer is known."""

import math
import reprlib
import time
from contextlib import suppress
from itertools import compress
from numbers import Real

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.errors import InputError, few
from nnrel.core.orders import ranks
from nnrel.objects.function import RuleObject
from nnrel.rules.rule import Rule
from nnrel.rules.wording import at_most, lighter

CACHE_BYTES = 1 << 28

MOST_WITNESSES = 2048
"""Of each verdict, so many of the latest states are kept to tell others by."""

ORDERS_TESTED = 3
LOADS_TRIED = 16


class RuleError(InputError):
    """The user's function raised an exception, which is this one's cause, or gave no verdict."""

    failed: frozenset = frozenset()


class Witnesses:
    """Sets as rows of bits, of which none holds another."""

    def __init__(self, size: int) -> None:
        self._sets = np.zeros((0, (size + 63) // 64), np.uint64)

    def _bits(self, members: Bools) -> np.ndarray:
        return np.frombuffer(np.packbits(members).tobytes().ljust(8 * self._sets.shape[1], b"\0"), np.uint64)

    def any_within(self, members: Bools) -> bool:
        return not (self._sets & ~self._bits(members)).any(axis=1).all()

    def add(self, members: Bools) -> None:
        bits = self._bits(members)
        self._sets = np.vstack([bits, self._sets[(bits & ~self._sets).any(axis=1)][: MOST_WITNESSES - 1]])


def _is_number(answer: object) -> bool:
    return isinstance(answer, Real) and not isinstance(answer, bool) and math.isfinite(answer)


class FunctionRule(Rule):
    """Every answer is cached. A monotone rule also fails with a known cut, and works with a known path."""

    calls: int

    def __init__(self, obj: RuleObject) -> None:
        self.obj, self.function, self.monotone, self.calls = obj, obj.held(), obj.monotone, 0
        self.size, self.needs = len(obj.members), 1.0 if obj.needs is None else obj.needs
        self._answers: dict[bytes, float] = {}
        self._cuts, self._paths = Witnesses(self.size), Witnesses(self.size)
        self._seen = np.full(self.size + 2, 1 / (self.size + 2))  # failure steps, over an even prior

    @property
    def seconds_per_verdict(self) -> float:  # type: ignore[override]
        return self.function.seconds + 1e-5

    @property
    def graded(self) -> bool:
        return self.obj.needs is not None

    def seconds_per_order(self, size: int) -> float:
        return self.seconds_per_verdict * (float(np.log2(size + 2)) if self.monotone else 1 + size / 4)

    def _named(self, failed: Bools) -> str:
        names = list(compress(self.obj.members, failed))
        return f"{few(names, 200)} failed" if names else "nothing failed"

    def _call(self, failed: Bools, load: float | None) -> float:
        """The function's number, or its verdict as 1 or 0."""
        ids, began = frozenset(compress(self.function.ids, failed)), time.perf_counter()
        whole = load is not None and isinstance(self.function.load, int) and load % 1 == 0
        arguments = () if load is None else (int(load) if whole else load,)

        def stopped(what: str, remedy: str) -> RuleError:
            state = self._named(failed) + ("" if load is None else f" and a load of {load:g}")
            error = RuleError(f"with {state}, the rule {self.obj.title!r} {what}", remedy)
            error.failed = ids
            return error

        self.calls += 1
        try:
            answer = self.function.call(ids, *arguments)
        except Exception as error:
            remedy = "Mend the function, or let it return False where the error means that the object fails."
            raise stopped(f"raised {type(error).__name__}: {error}", remedy) from error
        self.function.timed(time.perf_counter() - began)
        with suppress(AttributeError, TypeError, ValueError, RuntimeError):
            answer = answer.item()  # of numpy or torch
        if self.obj.needs is None and not isinstance(answer, bool):
            remedy = (
                "Return True if the object works and False if not, or a number and give from_rule `needs`."
            )
            raise stopped(f"returned {reprlib.repr(answer)}, which is neither True nor False", remedy)
        if self.obj.needs is not None and not _is_number(answer):
            remedy = (
                "Under `needs`, return the object's performance, such as the share of demand that is served."
            )
            raise stopped(f"returned {reprlib.repr(answer)}, which is no finite number", remedy)
        return float(answer)

    def _performance(self, failed: Bools) -> float:
        key = np.packbits(failed).tobytes()
        if (value := self._answers.get(key)) is None:
            value = self._call(failed, self.obj.load)
            if self.monotone:
                self._paths.add(~failed) if value >= self.needs else self._cuts.add(failed)
            if len(self._answers) * (len(key) + 100) < CACHE_BYTES:
                self._answers[key] = value
        return value

    def _answer(self, failed: Bools, infers: bool) -> bool:
        if infers and np.packbits(failed).tobytes() not in self._answers:
            if self._cuts.any_within(failed):
                return False
            if self._paths.any_within(~failed):
                return True
        return self._performance(failed) >= self.needs

    def _bisect(self, rank: Ints, low: int, infers: bool) -> int:
        """Each probe halves the chances of the steps that are left, going by the trials so far."""
        high, below = self.size + 1, np.append(0, self._seen.cumsum())
        while low < high:
            halves = np.abs(below[low + 1 : high + 1] - (below[low] + below[high + 1]) / 2)
            probe = low + int(halves.argmin())
            low, high = (probe + 1, high) if self._answer(rank < probe, infers) else (low, probe)
        self._seen[high] += 1
        return high

    def _test_claim(self) -> None:
        """Along a few orders, ask about the states that bisection skips: near its step, and far from it."""
        if not self.monotone or self.function.found_monotone:
            return
        generator, size = np.random.default_rng(0), self.size
        for order in range(ORDERS_TESTED):
            rank = generator.permutation(size)
            step = self._bisect(rank, 0, infers=False)
            others = {step - 2, step + 1, int(generator.integers(size + 1))}
            others |= {0, size, *(2**power for power in range(size.bit_length()))} if order == 0 else set()
            for n in sorted(n for n in others if 0 <= n <= size):
                if self._answer(rank < n, infers=False) != (n < step):
                    fewer, more = (n, step - 1) if n < step else (step, n)
                    raise InputError(
                        f"the rule {self.obj.title!r} is not monotone: it returns False with "
                        f"{self._named(rank < fewer)}, and True with {self._named(rank < more)}",
                        "Give from_rule monotone=False.",
                    )
        self.function.found_monotone = True

    def operable(self, failed: Bools) -> Bools:
        self._test_claim()
        return np.array([self._answer(row, self.monotone) for row in failed], bool)

    def performance(self, failed: Bools) -> Floats:
        return np.array(list(map(self._performance, failed))) if self.graded else super().performance(failed)

    def meets(self, performance: Floats) -> Bools:
        return performance >= self.needs

    def failure_steps(self, orders: Ints, start: Ints) -> Ints:
        self._test_claim()

        def step(rank: Ints, first: int) -> int:
            if self.monotone:
                return self._bisect(rank, first, infers=True)
            counts = range(first, self.size + 1)
            return next((n for n in counts if not self._answer(rank < n, infers=False)), self.size + 1)

        return np.array(list(map(step, ranks(orders), start.tolist())), np.int64)

    def _most(self, load: float) -> tuple[float, float]:
        """A load that the intact object carries, or 0, and a slightly higher one that it does not."""
        low, high, whole = 0.0, load, isinstance(self.function.load, int)
        for _ in range(LOADS_TRIED):
            probe = (low + high) // 2 if whole and high > 1 else (low + high) / 2
            if probe <= low or high - low < 0.01 * low:
                break
            low, high = (
                (probe, high) if self._call(np.zeros(self.size, bool), probe) >= self.needs else (low, probe)
            )
        return low, high

    def shortfall(self) -> str:
        why = "The rule returns False with nothing failed, and must return True where the object works."
        if self.graded:
            intact = self._performance(np.zeros(self.size, bool))
            return f"With nothing failed the rule returns {intact:g}, and it needs {self.needs:g}."
        if self.obj.load is None:
            return why
        with suppress(RuleError):  # these are loads that the user never asked about
            low, high = self._most(self.obj.load)
            if not low:
                return f"{why} It does so at every load tried, down to {high:.3g}."
            return f"The rule returns True at a load of {at_most(low)}, and False at {high:g}. {lighter(low)}"
        return f"{why} Try a lower --load."
