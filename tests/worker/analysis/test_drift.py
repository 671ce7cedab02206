import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score

from trigpoint_worker.analysis.drift import drift_warning, judge, sampled_rows
from trigpoint_worker.core.block import Block
from trigpoint_worker.fitting.fit import fit_in_memory
from trigpoint_worker.models.recipe import Recipe


@pytest.mark.parametrize("reference", [1, 5, 30, 2000])
@pytest.mark.parametrize("batch", [1, 4, 20, 500])
@pytest.mark.parametrize("tied", [False, True])
def test_objects_of_the_same_kind_seldom_raise_an_alarm(reference, batch, tied):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(400):
        gaps = rng.poisson(1, reference + batch) if tied else rng.random(reference + batch)
        novelty = np.searchsorted(np.sort(gaps[:reference]), gaps[reference:]) / reference
        alarms += drift_warning(novelty, reference) is not None
    assert alarms <= 1


def test_one_odd_object_is_not_drift_but_several_are():
    assert drift_warning(np.ones(1), 1000) is None
    assert drift_warning(np.empty(0), 1000) is None
    assert "5 recently added objects" in drift_warning(np.ones(5), 1000)


@pytest.mark.parametrize("count", [100, 200])
def test_a_shift_that_leaves_the_top_empty_is_drift(count):
    rng = np.random.default_rng(0)
    shifted = rng.uniform(0.6, 0.94, count)
    verdict = judge(np.append(rng.random(300), shifted), 1000)
    assert (verdict.drifted, verdict.count) == (True, count)
    assert verdict.score == pytest.approx(shifted.mean())


def test_a_long_stream_of_slightly_more_novel_objects_is_no_drift():
    novelty = np.random.default_rng(0).beta(1.2, 1, 5_000)
    assert not any(judge(novelty[:stop], 5_000).drifted for stop in range(1, 5_000))


def test_a_stream_repeats_one_warning_and_the_advice_suits_the_map():
    assert len({drift_warning(np.ones(count), 1000, just_added=1) for count in range(8, 300)}) == 1
    assert "refit" in drift_warning(np.ones(9), 1000)
    advice = drift_warning(np.ones(9), 1000, can_refit=False)
    assert "align_to (--align-to)" in advice
    assert "refit" not in advice


@pytest.mark.parametrize("landmarks", [None, 200])
@pytest.mark.parametrize("shuffled", [True, False], ids=["same writers", "other writers"])
def test_unseen_kinds_of_digit_are_novel_and_more_of_the_old_are_not(landmarks, shuffled):
    images, digits = load_digits(return_X_y=True)
    lots = np.random.default_rng(0).random(len(images))
    seen = (lots if shuffled else np.sort(lots)) < 0.6
    fitted = Block.of_rows("vectors", images[seen & (digits < 5)])
    model, _ = fit_in_memory(Recipe("classical", landmark_count=landmarks), fitted)
    novelty = model.novelty(model.place(Block.of_rows("vectors", images[~seen])).nearest)
    new_kind = digits[~seen] >= 5
    assert roc_auc_score(new_kind, novelty) >= 0.9
    for batch, drifts in ((novelty, True), (novelty[~new_kind], False)):
        judged = batch[sampled_rows(len(batch))]
        assert bool(drift_warning(judged, len(model.usual_nearest))) == drifts


def test_the_warning_states_the_test_that_found_the_drift():
    lineage = np.random.default_rng(0).permutation([*[1.0] * 58, *np.linspace(0, 0.1, 79)])
    warning = drift_warning(lineage, 1000)
    assert warning.startswith("58 of 137 recently added objects")
    assert "0.95 or more, which is usual for about 5%" in warning
    assert "mean" not in warning
    assert "their mean novelty is 0.80" in drift_warning(np.full(137, 0.8), 1000)
