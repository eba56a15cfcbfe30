"""The stated limits on what one request may ask for."""

UPLOAD_BYTES = 600 * 2**20
EXPANDED_BYTES = 1200 * 2**20
FILES = 1_000  # in a zip; also the tables of an HTML page
FORM_FILES = 100  # the API holds up to 1 MiB of each in memory
ROWS = 10_000_000
COLUMNS = 2_000
CELLS = 300_000_000
JSON_DEPTH = 200  # enforced by the JSON parser
COVARIATES = 100
CATEGORY_LEVELS = 2_000
BIDDERS = 1_000
REPLICATIONS = 20_000
GRID_POINTS = 1_000
QUOTED_LOTS = 10_000
QUOTE_BYTES = 4 * 2**20
PRICE = 1e100
