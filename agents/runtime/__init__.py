"""What the agents of one worker share: its connections, its troubles, its metrics, and Faust itself."""
