"""What is settled before a day starts: the day-ahead awards, and what will go wrong."""
