"""What the API answers with, cut down to what one caller may see."""
