"""How long work tells its caller how far it has come."""

from dynpanel_core.aliases import Progress
from dynpanel_core.errors import SettingError


def report(progress: Progress, done: float) -> None:
    if callable(progress):
        progress(done)
    elif progress:
        raise SettingError(
            "progress must be a function that takes the share of the work that is done, such as "
            f"print, not {progress!r}."
        )


def stage(progress: Progress, start: float, share: float) -> Progress:
    """The callback for a part of the work, which begins at `start` and takes `share` of it."""
    return lambda done: report(progress, start + share * done)
