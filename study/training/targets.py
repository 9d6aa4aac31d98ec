from wakeful.models.detectors.ann_design import DESIGNS
from wakeful.study.training.labels import WORDS


def network_classes(kind: str) -> dict[str, str]:
    """The class that each state stands for."""
    return {WORDS[name]: name for name in DESIGNS[kind].classes}
