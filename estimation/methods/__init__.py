"""The estimators. Each has a package named as users name it, and imports no other."""
