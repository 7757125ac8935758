"""The bid production cost guarantees of Att. C, one to a file. Sections 8 and 9 are in billing/payments/."""
