"""The flash method: diffusivity and specific heat from the rear face of a sample after a pulse on its front."""
