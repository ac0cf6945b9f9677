"""The pattern model: a network with the object's own wiring, which learns to tell noisy patterns apart."""
