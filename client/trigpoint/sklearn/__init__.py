"""scikit-learn estimators. They give the service's coordinates, in this process, and store nothing.

>>> from trigpoint.sklearn import Sammon
>>> sammon = Sammon(n_components=2, landmarks=256).fit(X)
>>> sammon.embedding_, sammon.transform(X_new)
"""

# ruff: noqa: E402
from trigpoint._errors import require_engine

require_engine("trigpoint.sklearn")

from trigpoint.sklearn._classifier import DissimilarityClassifier
from trigpoint.sklearn._transformers import (
    TSNE,
    ClassicalScaling,
    LinearProjection,
    NonmetricMDS,
    Sammon,
)

__all__ = [
    "TSNE",
    "ClassicalScaling",
    "DissimilarityClassifier",
    "LinearProjection",
    "NonmetricMDS",
    "Sammon",
]
