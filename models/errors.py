"""The one error of the computing layer."""


class ModelError(ValueError):
    """A signal or a model file that a method cannot work with. The message is one line for the user."""
