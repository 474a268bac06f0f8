"""The edge computes these inputs for sleep, wear, steps and falls, besides the activity code.

None of them depends on how the device's axes lie. docs/measures.md describes the measures."""
