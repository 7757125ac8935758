"""A market whose schedules and prices come from the programs in `dispatch`. Only physical causes are scripted."""
