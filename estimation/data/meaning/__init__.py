"""The fields that say what rows and amounts mean. Each acts only when it is given."""
