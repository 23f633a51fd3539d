# SPDX-License-Identifier: GPL-3.0-or-later
"""The SigMF metadata of a new recording."""

import dataclasses
import json
import os
from typing import Any, Iterable, Iterator

from ... import stbc_python as stbc
from ..waveform import Waveform
from .origin import Gap, Origin, Timeline
from .sample_files import SampleFormat
from .sigmf import EXTENSION, datatype_of
from .tuning import Tuning

SIGMF_VERSION = "1.0.0"
PIECE_CHARACTERS = 1 << 16


def without_nulls(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


@dataclasses.dataclass(frozen=True)
class Description:
    """What is known of a stream before it starts."""

    waveform: Waveform
    tuning: Tuning
    origin: Origin


def global_fields(stream: Description, format: SampleFormat, n_channels: int,
                  n_samples: int | None) -> dict[str, Any]:
    """n_samples is None while the recording grows."""
    return without_nulls({
        "core:version": SIGMF_VERSION,
        "core:datatype": datatype_of(format),
        "core:num_channels": n_channels,
        "core:sample_rate": stream.tuning.rate,
        "core:hw": stream.origin.device,
        "core:recorder": f"gr-stbc {stbc.version()}",
        "core:extensions": [EXTENSION],
        "stbc:samples": n_samples,
        "stbc:signal_rate": stream.tuning.signal_rate,
        "stbc:shift": stream.tuning.shift,
        "stbc:rx_gain": stream.origin.rx_gain,
        "stbc:tx_gain": stream.origin.tx_gain,
        "stbc:waveform": stream.waveform.to_metadata(),
    })


def captures(stream: Description, timeline: Timeline) -> list[dict[str, Any]]:
    return [without_nulls({"core:sample_start": sample, "core:global_index": index,
                           "core:datetime": stream.origin.date(timeline.seconds_at(index)),
                           "core:frequency": stream.tuning.frequency})
            for sample, index in [Gap(0, 0), *timeline.gaps]]


def recording_metadata(fields: dict[str, Any], captures: list[dict[str, Any]],
                       annotations: Iterable[str]) -> Iterator[bytes]:
    """In pieces, since there may be millions of annotations. They come last, a line each."""
    text = json.dumps({"global": fields, "captures": captures}, indent=2).removesuffix("\n}")
    text += ',\n  "annotations": ['
    for number, annotation in enumerate(annotations):
        text += f"{',' if number else ''}\n    {annotation}"
        if len(text) > PIECE_CHARACTERS:
            yield text.encode()
            text = ""
    yield f"{text}\n  ]\n}}\n".encode()


def collection_metadata(bases: list[str], digest: str) -> bytes:
    """For recordings with these base names, whose metadata files each have this SHA-512."""
    streams = [[os.fsencode(os.path.basename(base)).decode(errors="surrogateescape"), digest]
               for base in bases]
    collection = {"core:version": SIGMF_VERSION, "core:streams": streams}
    return (json.dumps({"collection": collection}, indent=2) + "\n").encode()
