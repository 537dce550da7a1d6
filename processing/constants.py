"""Physical constants, and the limits of a believable temperature."""

ZERO_CELSIUS = 273.15  # K
STEFAN_BOLTZMANN = 5.670374419e-8  # W/m²/K⁴

# Instruments and loggers mark an open sensor with a number that is no temperature, such as 3276.7 or 7999.
# No thermocouple or resistance thermometer reads above the first of these, which holds for an instrument's inputs.
# A log or an array may be a pyrometer's, so it is believed up to the second, beyond which every solid has melted.
HOTTEST_CONTACT_DEGC = 3000.0
HOTTEST_READING_DEGC = 4000.0
