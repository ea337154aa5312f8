"""The one driver, which runs parts under variants. A plain run is one part under one variant."""
