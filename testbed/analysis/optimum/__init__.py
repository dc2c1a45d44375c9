"""The best net utility that any scheduler could reach, and the paper's guarantee."""
