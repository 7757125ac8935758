"""Who may call, for how long, and what each may see."""

from console.tokens.access import Denial, Tokens
from console.tokens.callers import LOCAL, Caller
from console.tokens.sign_ins import Cookie

__all__ = ["LOCAL", "Caller", "Cookie", "Denial", "Tokens"]
