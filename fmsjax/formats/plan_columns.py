"""The columns of an exported plan that both its writer and its reader know."""

FORMAT = "fmsjax-plan/1"
TIMES = {
    "operations": ("setup_start", "start", "end", "leave", "setup_end"),
    "trips": ("depart", "pickup", "drop"),
}
CREW = ("resources", "setup_resources")
SETUP_BEGUN = "setup_begun"  # 1 if the row has only the rest of its setup
