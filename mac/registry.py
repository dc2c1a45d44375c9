"""The policies that a scenario can name."""

from pkgutil import resolve_name

from mac.recipe import Recipe

# Each is a module of `mac.policies` and its recipe. The first is the default.
_RECIPES = [
    "tuned.TunedRecipe",
    "paper.PaperRecipe",
    "q_csma.QCsmaRecipe",
    "backoff.BackoffRecipe",
    "assigned.TdmaRecipe",
    "assigned.MaxWeightRecipe",
]
POLICIES: dict[str, type[Recipe]] = {
    recipe.name: recipe for recipe in (resolve_name(f"mac.policies.{place}") for place in _RECIPES)
}
