"""What is paid of an invoice once it is issued (Manual 1.3.1, 3.5)."""
