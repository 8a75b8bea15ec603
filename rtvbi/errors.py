"""The one exception that means "the input is wrong", as opposed to "the program is"."""


class InputError(ValueError):
    """A site file, record or argument cannot be used. The message names the cause."""
