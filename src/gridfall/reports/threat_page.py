def threat_page(*a: object) -> str:
    return ""
