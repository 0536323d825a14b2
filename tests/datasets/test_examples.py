import pytest

import dynpanel_core as dp


@pytest.mark.parametrize("name", dp.datasets.names())
def test_every_example_is_credited_and_described(name):
    example, panel = dp.datasets.describe(name), dp.datasets.load(name)
    assert all([example.citation, example.source, example.licence, example.settings])
    assert set(panel.frame.columns) <= set(example.codebook)
    assert ("simulated" in example.title) == example.simulated == bool(example.truth)


@pytest.mark.parametrize("name", ["hunger_public_goods", "punishment_public_goods"])
def test_fraser_and_nettle_have_their_published_sizes(name):
    frame = dp.datasets.load(name).frame
    assert list(frame) == ["subject", "group", "session", "round", "arm", "contribution"]
    assert frame[["subject", "group", "session", "round"]].nunique().tolist() == [264, 66, 19, 10]
