"""The wearsplit agent. It is used through the `wearsplit-edge` command and offers no Python API."""

__all__: list[str] = []
