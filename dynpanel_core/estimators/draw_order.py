"""Which of two arms a permutation draws, so that one seed gives one p-value."""

from dynpanel_core.panel.categories import Groups
from dynpanel_core.panel.groups import former_names
from dynpanel_core.panel.panel import Panel
from dynpanel_core.panel.renaming import is_control_name


def draw_order(panel: Panel, arms: Groups) -> list[str]:
    """A permutation picks the clusters of the earlier arm, and leaves the rest to the later one.

    The order goes by the data's own names. So no label, choice of control or page changes a draw.
    """
    former = former_names(panel, arms)
    return sorted(former, key=lambda name: not is_control_name(former[name]))[::-1]
