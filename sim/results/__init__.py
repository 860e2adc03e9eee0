"""Tables, the summary and the folder on disk."""
