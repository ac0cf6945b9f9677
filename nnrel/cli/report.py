"""`nnrel report`."""

from json import dumps
from pathlib import Path

from nnrel.storage.folder import rebuild_report


def report(folder: Path, /, *, pdf: bool = False, json: bool = False) -> None:
    """Rebuild the HTML page and figures of a run folder.

    Parameters
    ----------
    folder
        The run folder.
    pdf
        Write each figure as PDF too.
    json
        Print one JSON document and nothing else.
    """
    page = rebuild_report(folder, pdf=pdf)
    print(dumps({"report": str(page)}) if json else f"Report: {page}")
