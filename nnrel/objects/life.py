"""Life laws of elements."""

from typing import Any

from nnrel.objects.spec import Positive, Spec


class Life(Spec):
    """The distribution of an element's life."""

    law: str
    mean: Positive

    def distribution(self) -> Any:
        """The law as a frozen scipy distribution."""
        from scipy import stats

        return stats.expon(scale=self.mean)
