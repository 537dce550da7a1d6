"""What one service will take on. Each limit has a refusal that names it."""

REQUEST_BYTES = 2 * 2**20
POINTS_PER_QUERY = 1_000_000
ITEMS_PER_LIST = 100_000
SECONDS_PER_MEAN = 60
POINTS_PER_SIDE = 201  # of a plate's map
QUERIES = 256  # of series and lists, being answered or waiting
EXPORTS = 64  # with the calculations
STREAM_CLIENTS = 64
CONNECTIONS = 512
