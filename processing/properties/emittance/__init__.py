"""The emittance of flat and rough metal from its optical constants (Kanayama and Baba, 1971)."""
