import numpy as np
import pytest

from raven_marl.inspection import pictures
from raven_marl.inspection.meanings import Sayings


@pytest.mark.parametrize("n_features", [1, 3, 6, 12])
def test_the_upright_labels_fit_however_few_features_a_sender_has(n_features):
    found = Sayings(np.arange(n_features), np.zeros((4, n_features)), np.zeros(n_features))
    figure = pictures.sayings(found, ["goal is red"] * n_features, sender=0)
    figure.draw_without_rendering()
    for ax in figure.axes:  # the table and its colour bar
        label = ax.yaxis.label.get_window_extent()
        assert label.y0 >= 0 and label.y1 <= figure.bbox.height
