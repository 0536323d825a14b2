import pytest

from tests.dashboard.driving import html, visit


@pytest.mark.slow
def test_the_plans_noise_is_said_once():
    app = visit("power", groups="4", rounds="3", replications="120", vary="rounds")
    assert len(html(app, "In this plan, the means")) == 1
    assert html(app, "199 new assignments")
