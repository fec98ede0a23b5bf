"""What was measured, and its file format."""

import json
import statistics
from dataclasses import asdict, dataclass, field
from pathlib import Path

from .process import Sample

VERSION = 1


@dataclass
class Series:
    """The runs of one variant of a case."""

    samples: list[Sample] = field(default_factory=list)
    error: str | None = None

    def values(self, key: str) -> list[float]:
        return [] if self.error else [sample[key] for sample in self.samples if key in sample]

    def median(self, key: str = "seconds") -> float | None:
        values = self.values(key)
        return statistics.median(values) if values else None

    def worst(self, key: str) -> float | None:
        return max(self.values(key), default=None)

    def spread(self, key: str = "seconds") -> float | None:
        """The range as a share of the median."""
        values = self.values(key)
        return ratio(max(values) - min(values), self.median(key)) if len(values) > 1 else None


@dataclass
class Measurement:
    """A case: variants that ran interleaved. Only these are ever compared with each other."""

    group: str
    conditions: str
    variants: dict[str, Series]

    def __getitem__(self, variant: str) -> Series:
        return self.variants.get(variant, Series())

    def time_ratio(self, variant: str, reference: str) -> float | None:
        return ratio(self[variant].median(), self[reference].median())


Results = dict[str, Measurement]


def ratio(numerator: float | None, denominator: float | None) -> float | None:
    return numerator / denominator if numerator is not None and denominator else None


def save(path: Path, results: Results, targets: list[dict[str, object]]) -> None:
    cases = {name: asdict(measurement) for name, measurement in results.items()}
    for name, measurement in results.items():
        for variant, series in measurement.variants.items():
            summary = {"median_seconds": series.median(), "spread": series.spread()}
            cases[name]["variants"][variant] |= summary
    document = {"version": VERSION, "targets": targets, "cases": cases}
    path.write_text(json.dumps(document, indent=1) + "\n")


def load(path: Path) -> Results:
    try:
        document = json.loads(path.read_bytes())
        if document["version"] != VERSION:
            raise ValueError(f"its version is {document['version']}, not {VERSION}")
        return {
            name: Measurement(
                case["group"],
                case["conditions"],
                {key: Series(v["samples"], v["error"]) for key, v in case["variants"].items()},
            )
            for name, case in document["cases"].items()
        }
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{path} is not a result of this benchmark: {error!r}") from error
