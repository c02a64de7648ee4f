"""Every model by name."""

from collections.abc import Mapping

from pydantic import ValidationError

from bankfull_models.core.errors import ModelError
from bankfull_models.core.roles import Recipe
from bankfull_models.zoo.baselines import ClimatologyRecipe, PersistenceRecipe
from bankfull_models.zoo.default.recipe import DefaultRecipe
from bankfull_models.zoo.distpred import DistPredRecipe
from bankfull_models.zoo.pretrained.predictor import PretrainedRecipe
from bankfull_models.zoo.thesis.recipe import ThesisRecipe
from bankfull_models.zoo.timemcl import TimeMclRecipe

USUAL = "default"
FOR_THE_YOUNG = "pretrained"  # For a record that is too short for the usual model.

RECIPES: dict[str, Recipe] = {
    "default": DefaultRecipe(),
    "pretrained": PretrainedRecipe(),
    # Croci's (2025, appendix A.4.1) best configurations on a river. See `zoo.thesis`.
    "mlp": ThesisRecipe(),
    "seq-mlp": ThesisRecipe(cell="gru", decoder=(64, 64), learning_rate=1e-3, weight_decay=1e-4),
    "engression": ThesisRecipe(variance="fixed", decoder=(64, 64), weight_decay=1e-4),
    "h-engression": ThesisRecipe(variance="vector", weight_decay=1e-4),
    "seq-engression": ThesisRecipe(cell="gru", variance="fixed", learning_rate=1e-3),
    "h-seq-engression": ThesisRecipe(cell="gru", variance="vector", learning_rate=1e-3),
    "distpred": DistPredRecipe(),
    "distpred-mcd": DistPredRecipe(dropout=0.1),
    "timemcl": TimeMclRecipe(),
    "persistence": PersistenceRecipe(),
    "climatology": ClimatologyRecipe(),
}


def recipe_named(
    name: str, options: Mapping[str, object] | None = None, horizon: int | None = None
) -> Recipe:
    """A model's recipe, with `options` in place of its defaults."""
    if name not in RECIPES:
        raise ModelError(f"There is no model named {name!r}. Choose one of: {', '.join(RECIPES)}.")
    options = options or {}
    defaults = dict(RECIPES[name])
    if horizon and "horizon" in defaults:
        defaults["horizon"] = horizon
    elif horizon and horizon > 1:
        raise ModelError(f"{name} forecasts the next day only. Leave out the horizon.")
    unknown = sorted(options.keys() - defaults.keys())
    if unknown:
        known = ", ".join(defaults) or "none"
        raise ModelError(f"{name} has no option {unknown[0]!r}. Its options are: {known}.")
    try:
        return RECIPES[name].model_validate({**defaults, **options})
    except ValidationError as error:
        first = error.errors()[0]
        raise ModelError(f"The option {first['loc'][0]} is wrong: {first['msg']}.") from error


def looks_ahead(name: str) -> bool:
    """Whether the model can be trained to forecast beyond the next day."""
    return "horizon" in dict(recipe_named(name))
