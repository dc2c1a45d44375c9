"""Many runs: over policies, scenario keys and seeds."""
