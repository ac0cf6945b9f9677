"""Recognisers: networks of five known types, or a user's module, damaged and retrained in batches."""

from nnrel.models.recognisers.model import RecogniserModel
from nnrel.models.recognisers.user import from_torch

__all__ = ["RecogniserModel", "from_torch"]
