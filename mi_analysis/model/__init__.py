"""From options to a checked spec, from a DataFrame to a numeric problem, and from draws back to the data's scale."""
