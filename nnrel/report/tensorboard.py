"""TensorBoard events, written without torch."""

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
from tensorboard.plugins.hparams import api_pb2, metadata, plugin_data_pb2
from tensorboard.summary.writer.record_writer import RecordWriter

from nnrel.observer import Observer


class TensorBoard(Observer):
    """Writes each event through at once, so that a run can be watched live and a kill loses nothing."""

    records = True

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        name = f"events.out.tfevents.{time.time():.6f}.{socket.gethostname()}.{os.getpid()}"
        self._records = RecordWriter((folder / name).open("wb", buffering=0))
        self._next: Counter[str] = Counter()
        self._records.write(Event(wall_time=time.time(), file_version="brain.Event:2").SerializeToString())

    def _write(self, step: int, **value: Any) -> None:
        summary = Summary(value=[Summary.Value(**value)])
        self._records.write(Event(wall_time=time.time(), step=step, summary=summary).SerializeToString())

    def scalar(self, tag: str, value: float, step: int | None = None) -> None:
        step = self._next[tag] if step is None else step
        self._next[tag] = step + 1
        self._write(step, tag=tag, simple_value=value)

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
        self._plugin(metadata.EXPERIMENT_TAG, experiment=experiment)
        self._plugin(metadata.SESSION_START_INFO_TAG, session_start_info=start)
        self._plugin(metadata.SESSION_END_INFO_TAG, session_end_info=end)
        for tag, value in metrics.items():
            self.scalar(tag, value, 0)

    def _plugin(self, tag: str, **data: Any) -> None:
        content = plugin_data_pb2.HParamsPluginData(version=metadata.PLUGIN_DATA_VERSION, **data)
        plugin = SummaryMetadata.PluginData(
            plugin_name=metadata.PLUGIN_NAME, content=content.SerializeToString()
        )
        self._write(0, tag=tag, metadata=SummaryMetadata(plugin_data=plugin))

    def finish(self) -> None:
        """Unlike `close`, this comes after the result is stored."""
        self._records.close()
