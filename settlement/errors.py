"""The errors that a user is meant to read."""


class Refused(Exception):
    """Something cannot be done. The message names the place and the cause, and is shown without a traceback."""


class Unavailable(Refused):
    """A server or the archive cannot be used just now. A worker waits and tries again."""


class NotFound(Refused):
    """No such day, version or party."""


class Damaged(Refused):
    """A file of the archive is missing or altered. Waiting will not mend it."""
