"""These sentences tell whoever turns possible falls on how often they are wrong. The figures are
those of benchmarks/measures.py, in docs/results.md."""

FALSE_FALLS = "On nurses' working shifts it reported a false fall about three times in two days."
MISSED_FALLS = (
    "It was tested only on acted falls, and missed a quarter of them in one study and three "
    "quarters in another."
)
