"""Drawing a release's centers with matplotlib, in the form that suits their dimension."""

import logging

# Before matplotlib is imported, which would say that it is building its cache of fonts.
logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
