"""Draws the README's picture: the same digits as a map of distances and as a map of clusters.

python examples/two_maps.py [FIGURE.png]
"""

import sys
import tempfile

from matplotlib.figure import Figure
from sklearn.datasets import load_digits

import trigpoint

TITLES = {"sammon": "sammon keeps distances", "tsne": "tsne shows clusters"}


def main(path: str = "two-maps.png") -> None:
    images, labels = load_digits(return_X_y=True)
    figure = Figure((11, 4.6), layout="constrained")
    with tempfile.TemporaryDirectory() as home, trigpoint.connect(home=home) as client:
        for (method, title), axes in zip(TITLES.items(), figure.subplots(1, 2), strict=True):
            digits = client.fit(images[:1500], name=method, method=method, labels=labels[:1500])
            digits.add(images[1500:], labels=labels[1500:])
            digits.plot(ax=axes, title=title)
            axes.get_legend().remove()
            axes.set_axis_off()
            axes.autoscale()
    figure.savefig(path, dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    main(*sys.argv[1:])
