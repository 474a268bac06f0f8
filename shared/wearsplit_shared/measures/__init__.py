"""The edge computes these inputs for intensity, sleep, wear, steps and falls, besides the code.

None of them depends on how the device's axes lie. docs/measures.md describes the measures."""
