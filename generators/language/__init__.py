"""The words that a model is written in. Python and model files build the same immutable objects."""

__all__: list[str] = []
