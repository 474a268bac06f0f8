"""What the benchmarks share. The package also holds the modules of tests/support, because the fault
and load benchmarks run the tests' own rigs at full size."""

from pathlib import Path

__path__.append(str(Path(__file__).parents[2] / "tests/support"))
