"""The policies that a scenario can name, with the default first."""

from mac.policies import assigned, backoff, paper, q_csma, tuned
from mac.recipe import Recipe

_ALL: list[type[Recipe]] = [
    tuned.TunedRecipe,
    paper.PaperRecipe,
    q_csma.QCsmaRecipe,
    backoff.BackoffRecipe,
    assigned.TdmaRecipe,
    assigned.MaxWeightRecipe,
]
POLICIES = {recipe.name: recipe for recipe in _ALL}
