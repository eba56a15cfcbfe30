"""Values from online bid histories, which do not show how many took part (Song, 2004)."""
