"""Where the agent's samples come from: live sources, or the replay of a recording."""
