"""Getting events in and out: topics, publishing, file readers and exports."""
