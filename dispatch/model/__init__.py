"""The program that RTC, RTD and RTD-CAM share: its variables, its constraints, and what its solution says."""
