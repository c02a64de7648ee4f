class ModelError(ValueError):
    """A model cannot do what was asked. The message names the cause and the cure."""
