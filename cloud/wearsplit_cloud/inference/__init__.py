"""Model files, and everything that running one needs. Nothing here imports scikit-learn or
torch."""
