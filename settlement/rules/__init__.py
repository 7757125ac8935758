"""The tariff's rules applied to facts: who is eligible, which inputs go into which formula, and the working."""
