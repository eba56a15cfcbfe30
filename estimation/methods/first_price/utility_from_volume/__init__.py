"""Values and utility from variation in volume (Grundl and Zhu, theorem 3)."""
