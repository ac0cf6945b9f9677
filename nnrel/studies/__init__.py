"""The studies that run trials.

Each takes an object, a file or the name of an example, and the fields of `Settings` as keywords. With `out`
it writes a run folder, and with `resume` it goes on from the trials that are finished there.
"""
