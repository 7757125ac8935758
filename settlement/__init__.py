"""Facts in, statements out. No I/O."""
