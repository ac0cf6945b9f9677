"""The morphological models. This is the only subpackage that imports torch."""
