"""Pictures of a map: an interactive page, and figures for print.

Of these names only `Plot` is public, as `trigpoint.Plot`.
"""

from trigpoint.plots._plot import Plot, check_picture
from trigpoint.plots._scene import Scene

__all__ = ["Plot", "Scene", "check_picture"]
