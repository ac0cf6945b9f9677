"""Users' files as objects and tables."""

from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from nnrel.objects import TechnicalObject, from_dict


def load(file: str | PathLike[str], **options: Any) -> TechnicalObject:
    """The object in a file, or the example of that name. `options` are those of `ObjectOptions`."""
    path = Path(file)
    if not path.exists():
        path = Path(__file__).parent.parent / "examples" / f"{file}.yaml"
    return from_dict(yaml.load(path.read_text("utf-8"), yaml.BaseLoader))


def save_object(obj: TechnicalObject, file: str | PathLike[str]) -> None:
    """Write an object file, YAML or JSON by the file's ending."""
    import json

    Path(file).write_text(json.dumps(obj.to_dict()))
