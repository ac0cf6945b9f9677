"""TensorBoard events, written without torch.

Only TensorBoard's messages are imported. Its writer would bring in a stub of TensorFlow, and that takes
longer than a small study does.
"""

import os
import socket
import struct
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import HistogramProto, Summary, SummaryMetadata
from tensorboard.plugins.hparams import api_pb2, plugin_data_pb2

from nnrel.core.observer import SURVIVORS, Observer


def _crc_table() -> list[int]:
    table = np.arange(256)
    for _ in range(8):
        table = (table >> 1) ^ (table & 1) * 0x82F63B78
    return table.tolist()


_CRC = _crc_table()


def _checked(data: bytes) -> bytes:
    """The data and its masked CRC-32C, as a TFRecord file holds them."""
    crc, table = 0xFFFFFFFF, _CRC
    for byte in data:
        crc = table[(crc ^ byte) & 255] ^ (crc >> 8)
    crc ^= 0xFFFFFFFF
    return data + struct.pack("<I", ((crc >> 15 | crc << 17) + 0xA282EAD8) & 0xFFFFFFFF)


class TensorBoard(Observer):
    """Writes each event through at once, so that a run can be watched live and a kill loses nothing."""

    records = True

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        name = f"events.out.tfevents.{time.time():.6f}.{socket.gethostname()}.{os.getpid()}"
        self._records = (folder / name).open("wb", buffering=0)
        self._next: Counter[str] = Counter()
        # Only under version 1 does the Python loader let a series that starts again replace the one before.
        self._event(file_version="brain.Event:1")

    def _event(self, **content: Any) -> None:
        event = Event(wall_time=time.time(), **content).SerializeToString()
        self._records.write(_checked(struct.pack("<Q", len(event))) + _checked(event))

    def _write(self, step: int, **value: Any) -> None:
        self._event(step=step, summary=Summary(value=[Summary.Value(**value)]))

    def scalar(self, tag: str, value: float, step: int | None = None) -> None:
        step = self._next[tag] if step is None else step
        described = {}
        if tag not in self._next and tag.startswith(("curve/accuracy", "retraining/")):
            about = SummaryMetadata(summary_description=f"This is {SURVIVORS}")
            described = {"metadata": about}
        self._next[tag] = step + 1
        self._write(step, tag=tag, simple_value=value, **described)

    def histogram(self, tag: str, values: ArrayLike, step: int) -> None:
        sample = np.asarray(values, dtype=float).ravel()
        sample = sample[np.isfinite(sample)]
        if not sample.size:
            return
        counts, edges = np.histogram(sample, bins=40, range=(sample.min() - 1e-6, sample.max() + 1e-6))
        histogram = HistogramProto(
            min=sample.min(),
            max=sample.max(),
            num=sample.size,
            sum=sample.sum(),
            sum_squares=sample @ sample,
            bucket_limit=edges[1:].tolist(),
            bucket=counts.tolist(),
        )
        self._write(step, tag=tag, histo=histogram)

    def image(self, tag: str, png: bytes) -> None:
        width, height = struct.unpack(">II", png[16:24])
        image = Summary.Image(height=height, width=width, colorspace=4, encoded_image_string=png)
        self._write(0, tag=tag, image=image)

    def hparams(self, settings: Mapping[str, Any], metrics: Mapping[str, float]) -> None:
        """One row of the HParams table."""
        start = plugin_data_pb2.SessionStartInfo()
        for name, value in settings.items():
            if isinstance(value, int | float):
                start.hparams[name].number_value = value
            elif value is not None:
                start.hparams[name].string_value = str(value)
        experiment = api_pb2.Experiment(
            hparam_infos=[
                api_pb2.HParamInfo(
                    name=name,
                    type=api_pb2.DATA_TYPE_STRING
                    if value.HasField("string_value")
                    else api_pb2.DATA_TYPE_FLOAT64,
                )
                for name, value in sorted(start.hparams.items())
            ],
            metric_infos=[api_pb2.MetricInfo(name=api_pb2.MetricName(tag=tag)) for tag in metrics],
        )
        end = plugin_data_pb2.SessionEndInfo(status=api_pb2.STATUS_SUCCESS)
        self._plugin("experiment", experiment=experiment)
        self._plugin("session_start_info", session_start_info=start)
        self._plugin("session_end_info", session_end_info=end)
        for tag, value in metrics.items():
            self.scalar(tag, value, 0)

    def _plugin(self, tag: str, **data: Any) -> None:
        content = plugin_data_pb2.HParamsPluginData(version=0, **data)
        plugin = SummaryMetadata.PluginData(plugin_name="hparams", content=content.SerializeToString())
        self._write(0, tag=f"_hparams_/{tag}", metadata=SummaryMetadata(plugin_data=plugin))

    def finish(self) -> None:
        """Unlike `close`, this comes after the result is stored."""
        self._records.close()
