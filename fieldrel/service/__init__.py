"""The use cases, in a folder for each topic. Each starts from a `Site` and returns a document."""
