"""The one kind of error that a user is meant to read."""


class Refused(Exception):
    """Something cannot be done. The message names the place and the cause, and is shown without a traceback."""
