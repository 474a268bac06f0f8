"""These sentences tell whoever turns possible falls on how often they are wrong. The figures are
those of benchmarks/measures.py, in docs/results.md."""

FALSE_FALLS = (
    "On nurses' working shifts it reported about one false fall every other day; an agent that is "
    "not up to date reported about two a day."
)
MISSED_FALLS = (
    "It was tested only on acted falls, and missed a quarter of them in one study and about seven "
    "in ten in another; it misses more when the person keeps moving afterwards."
)
