"""The command line. A command's module is imported only when it is used."""

import gc
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from nnrel import __version__
from nnrel.cli.streams import tolerant_streams
from nnrel.core.errors import InputError, NnrelWarning, collected_warnings
from nnrel.report.terminal import printable

if TYPE_CHECKING:
    from cyclopts import App

OBJECTS_BEFORE_COLLECTION = 400_000

COMMANDS = {
    "run": ("studies:run", "P(n) and the four fault-tolerance indices of an object."),
    "compare": ("studies:compare", "Rank variants by an index."),
    "performance": ("studies:performance", "How much is left as more and more elements fail."),
    "outages": ("studies:outages", "How much is left after each single loss, pair or scenario."),
    "reliability": ("studies:reliability", "The chance of failure, and the likeliest minimal cut sets."),
    "importance": ("studies:importance", "Find the critical elements."),
    "design": ("studies:design", "Find a more tolerant object, and prove that it is."),
    "stabilise": ("studies:stabilise", "Lower the load as damage grows."),
    "repair": ("studies:repair", "Plan repairs."),
    "forecast": ("studies:forecast", "Reliability, fault tolerance and condition over the service life."),
    "tower": ("tower:tower", "Reliability of a lattice tower, and the inverse problem."),
    "life": ("life:life", "Life of a machine to its limit state."),
    "markov": ("markov:app", "Markov deterioration: state probabilities, residual life, fitted rates."),
    "entropy": ("entropy:entropy", "Entropy of condition."),
    "survivability": ("entropy:survivability", "The survivability degree of an object or of a stock."),
    "truss": ("truss:truss", "Forces, limit loads and critical members of a truss."),
    "tower-truss": ("truss:tower_truss", "Build a lattice tower as a real truss."),
    "convert": ("files:convert", "Write any input as an object file to edit."),
    "examples": ("files:examples", "List the example objects, or copy them out."),
    "report": ("report:report", "Rebuild the HTML page and figures of a run folder."),
}


def _app() -> "App":
    from cyclopts import App, Parameter

    app = App(
        name="nnrel",
        version=__version__,
        help="Structural reliability from neural models, checked against the object's own physics.",
        default_parameter=Parameter(negative=(), show_default=False),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for place, (name, (target, summary)) in enumerate(COMMANDS.items()):
        app.command(f"nnrel.cli.{target}", name=name, help=summary, sort_key=place)
    return app


def _say(message: object) -> None:
    print(printable(str(message)), file=sys.stderr)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


@contextmanager
def _messages_on_stderr() -> Iterator[None]:
    def show(message: object, *_: Any, **__: Any) -> None:
        _say(f"warning: {message}")

    logger, notes = logging.getLogger("nnrel"), _Notes()
    level = logger.level
    logger.addHandler(notes)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(), collected_warnings():
            warnings.simplefilter("always", NnrelWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(notes)
        logger.setLevel(level)


def _status(tokens: list[str]) -> int:
    from cyclopts import CycloptsError

    from nnrel.cli.output import ARGUMENTS

    ARGUMENTS.set(tokens)
    try:
        with _messages_on_stderr():
            _app()(tokens, exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except CycloptsError as error:
        _say(f"error: {error} See --help.")
        return 2
    except InputError as error:
        _say(f"error: {error}")
        return 2
    except OSError as error:
        _say(f"error: {error.filename}: {error.strerror}." if error.filename else f"error: {error}")
        _say("\n".join(getattr(error, "__notes__", ["Check the path, its permissions and the free space."])))
        return 1
    except KeyboardInterrupt as interrupt:
        _say("\n".join(["interrupted", *getattr(interrupt, "__notes__", [])]))
        return 130
    return 0


def _put_off_collection() -> None:
    """Imports make many objects and no garbage. Seeking cycles in them takes a fifth of a short run."""
    usual = gc.get_threshold()

    def resume(phase: str, _: object) -> None:
        if phase == "stop":
            gc.set_threshold(*usual)
            gc.callbacks.remove(resume)

    gc.set_threshold(OBJECTS_BEFORE_COLLECTION)
    gc.callbacks.append(resume)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, 1 for a fault of the system, 130 after Ctrl-C."""
    if arguments is not None:
        with tolerant_streams():
            return _status(list(arguments))
    _put_off_collection()
    status = main(sys.argv[1:])
    gc.freeze()  # which spares the search at exit
    return status
