"""A feed supplies the agent's samples, from live sources or from the replay of a recording."""
