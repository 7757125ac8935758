"""Finding things on the console's pages."""


def card(page, title):
    return page.locator(".card", has=page.get_by_role("heading", name=title, exact=True))
