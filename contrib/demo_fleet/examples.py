"""The worked examples in contrib/, moved to addresses and folders where they can run."""

from collections.abc import Mapping
from pathlib import Path

CONTRIB = Path(__file__).resolve().parents[1]


def adapt(example: Path, replacements: Mapping[str, object]) -> str:
    text = example.read_text()
    for old, new in replacements.items():
        assert old in text, f"{example} no longer has {old!r}"
        text = text.replace(old, str(new))
    return text
