"""How much memory a process has, as Linux reports it."""

from pathlib import Path


def memory_mib(pid: int, field: str = "VmRSS") -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return round(
        next((int(line.split()[1]) for line in lines if line.startswith(field)), 0) / 1024, 1
    )
