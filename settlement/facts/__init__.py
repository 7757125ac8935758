"""Events become the facts that stand: merged by revision, with scans in columns and prices by the hour."""
