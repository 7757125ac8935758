"""The `falling_behind` warning: where the scans so far put a running interval, and what that would cost."""
