"""The default policy (docs/tuned.md). `schedule` decides who holds and bids, and `frames` what they say."""

from mac.policies.tuned.recipe import TunedRecipe

__all__ = ["TunedRecipe"]
