"""Every model by name."""

from bankfull_models.base import Recipe
from bankfull_models.default.recipe import DefaultRecipe
from bankfull_models.errors import ModelError

RECIPES: dict[str, Recipe] = {
    "default": DefaultRecipe(),
}


def recipe_named(name: str) -> Recipe:
    if name not in RECIPES:
        raise ModelError(f"There is no model named {name!r}. Choose one of: {', '.join(RECIPES)}.")
    return RECIPES[name]
