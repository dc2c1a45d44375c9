"""The tasks that a user asks for: a run, a session, a probe and a survey."""
