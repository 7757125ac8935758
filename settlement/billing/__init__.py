"""What is settled for the market as a whole, once every party's hours are known."""
