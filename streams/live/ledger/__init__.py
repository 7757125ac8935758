"""What a follower has published, so that it sends only what is new, and a change with a higher `rev`."""
