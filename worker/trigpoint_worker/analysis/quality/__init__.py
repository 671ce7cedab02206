"""How far to trust a map, measured from the coordinates that users are given."""

from trigpoint_worker.analysis.quality.measures import measure_quality
from trigpoint_worker.analysis.quality.pair_table import sample_size
from trigpoint_worker.analysis.quality.recall import Recall, recall_among_all
from trigpoint_worker.analysis.quality.report import QualityReport, WorstPair, WorstPoint
from trigpoint_worker.analysis.quality.totals import WORST

__all__ = [
    "WORST",
    "QualityReport",
    "Recall",
    "WorstPair",
    "WorstPoint",
    "measure_quality",
    "recall_among_all",
    "sample_size",
]
