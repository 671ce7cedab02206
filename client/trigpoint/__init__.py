"""Maps from vectors, distances or similarities that take new objects without moving old ones."""

from trigpoint._errors import (
    AlreadyExists,
    Cancelled,
    Conflict,
    DriftWarning,
    Error,
    InvalidInput,
    LimitExceeded,
    MapWarning,
    NotFound,
    PermissionDenied,
    Unavailable,
)
from trigpoint._objects import Distances, Network, Shapes, Strings, Vectors
from trigpoint._results import Classification, Neighbors, Points, Quality

__all__ = [
    "AlreadyExists",
    "Cancelled",
    "Classification",
    "Conflict",
    "Distances",
    "DriftWarning",
    "Error",
    "InvalidInput",
    "LimitExceeded",
    "MapWarning",
    "Neighbors",
    "Network",
    "NotFound",
    "PermissionDenied",
    "Points",
    "Quality",
    "Shapes",
    "Strings",
    "Unavailable",
    "Vectors",
]
