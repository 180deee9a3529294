"""From a file or plain tables to a checked scenario, and back to text."""
