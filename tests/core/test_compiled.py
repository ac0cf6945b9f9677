import logging

from nnrel.core import compiled


def _compile(module):
    def double(x):
        return 2 * x

    double.__module__ = module
    assert compiled.njit(double)(2) == 4


def test_only_the_first_of_our_compilations_is_announced(caplog, monkeypatch):
    monkeypatch.setattr(compiled._notice, "said", False)
    caplog.set_level(logging.INFO, "nnrel")
    _compile(__name__)
    assert "Compiling" not in caplog.text
    _compile(compiled.__name__)
    _compile(compiled.__name__)
    assert caplog.text.count("Compiling") == 1
