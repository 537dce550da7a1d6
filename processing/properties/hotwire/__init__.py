"""The short hot wire: the emissivity of a fine fibre (Fujiwara, Zhang and Fujii, 1998)."""
