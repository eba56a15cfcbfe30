"""Values and beliefs from variation in the number of bidders (Grundl and Zhu, 2015)."""
