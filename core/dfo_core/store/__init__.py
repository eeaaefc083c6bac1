"""What is stored of a run, and how each older format becomes the next. The formats are in docs/formats.md."""
