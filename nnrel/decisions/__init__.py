"""What the indices are for. Each decision is written once, against the evaluator interface."""
