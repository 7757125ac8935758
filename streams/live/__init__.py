"""Live sources: followers that publish what is new in a folder, on a site or on a topic."""
