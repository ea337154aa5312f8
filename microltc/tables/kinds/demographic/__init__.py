"""Tables of people and events: counts, mortality, fertility, migration and places in care."""
