"""How much memory a process has, as Linux reports it."""

from pathlib import Path


def memory_mib(pid: int, field: str = "VmRSS") -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return round(
        next((int(line.split()[1]) for line in lines if line.startswith(field)), 0) / 1024, 1
    )


def cpu_s(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9
