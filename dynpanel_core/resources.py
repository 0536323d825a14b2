"""Where the files beside the package are: the pages, their configuration, the method texts."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent

# A wheel carries them in `_site`; a clone has them at its root.
SITE = PACKAGE / "_site" if (PACKAGE / "_site").is_dir() else PACKAGE.parent
