"""The Ray runner: the only code that imports Ray."""
