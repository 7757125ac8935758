"""Who pays: each pool of costs, shared among withdrawals to the cent."""
