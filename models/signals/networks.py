"""The two small networks that say how likely a candidate is to be a beat."""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wakeful.models.arrays import Floats
from wakeful.models.errors import ModelError

WEIGHTS_PATH = Path(__file__).with_name("beat_networks.json")
FORMAT_VERSION = 1


class Network(NamedTuple):
    """Dense layers with rectified hidden units and one output, the log odds."""

    layers: list[tuple[Floats, Floats]]

    def logits(self, inputs: Floats) -> Floats:
        for weights, biases in self.layers[:-1]:
            inputs = np.maximum(inputs.dot(weights) + biases, 0.0)
        weights, biases = self.layers[-1]
        return np.asarray(inputs.dot(weights) + biases)[:, 0]


class Networks(NamedTuple):
    shape: Network
    """Sees one candidate's waveform and nothing of earlier beats, so a wrong lock cannot last."""
    context: Network
    """Corrects that opinion by how the candidate compares with the recent beats."""


@cache
def load_networks(path: Path = WEIGHTS_PATH) -> Networks:
    stored = json.loads(path.read_text(encoding="utf-8"))
    if stored["version"] != FORMAT_VERSION:
        raise ModelError(f"{path}: format version {stored['version']}; this Wakeful reads {FORMAT_VERSION}")
    return Networks(
        *(Network([(np.array(w), np.array(b)) for w, b in stored[name]]) for name in Networks._fields)
    )
