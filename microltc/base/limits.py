"""The stated limits. Anything past them is refused before work begins."""

MAX_STATES = 60  # a life's state is one byte, and a Schedule grows with the square of this
MAX_YEARS = 200
MAX_REPLICATES = 100_000
MAX_WORKERS = 1024
MAX_PEOPLE = 20_000_000_000
MAX_AREAS = 10_000  # rows that are totals of others among them
MAX_SUBGROUPS = 500  # combinations of the attributes' levels
MAX_OUTPUT_AGE_BANDS = 120
MAX_TOML_BYTES = 20_000_000
MAX_TABLE_BYTES = 100_000_000
MAX_TABLE_CELLS = 20_000_000
MAX_TABLE_COLUMNS = 2_000
MAX_TABLE_YEARS = 600
OLDEST_IN_A_TABLE = 150
EARLIEST_YEAR = 1500
LATEST_YEAR = 2500
MAX_FOLLOWED_LIVES = 2_000_000  # for histories, person-years or rules
MAX_RULE_TOTALS = 100
MAX_PERSON_LIVES = 5_000_000
MAX_POLICY_LIVES = 100_000_000_000  # policies times replicates
