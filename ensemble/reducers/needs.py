def staffed_name(variable: str) -> str:
    return f"staffed_beds_for_{variable}"


def others_name(variable: str) -> str:
    return f"other_patients_beside_{variable}"
