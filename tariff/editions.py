"""Where the text of 2010 has what MST 25 restates."""

_SECTION_OF_2010 = {
    "25.2.1": "2.1",
    "25.2.2.1": "2.2",
    "25.3.1": "3.1",
    "25.3.2": "3.2",
    "25.3.3": "3.3",
    "25.4": "4.0",
    "25.5": "5.0",
    "25.6.2": "6.2",
}


def cite(section: str, edition: str) -> str:
    if edition == "restated":
        return f"MST {section}"
    return f"Att. J (2010) {_SECTION_OF_2010[section]}"
