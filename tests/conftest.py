"""Settings for the whole suite."""

import gc

# SymPy and Qualtran keep so many objects that the default would spend an eighth of the run here.
gc.set_threshold(50_000, 10, 10)
