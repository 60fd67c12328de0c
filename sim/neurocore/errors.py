"""The one error that stands for input which neurocore refuses."""


class InputError(ValueError):
    """The message names the file or key, the cause and the remedy."""
