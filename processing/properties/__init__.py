"""Methods that measure a material: its diffusivity, specific heat and emissivity."""
