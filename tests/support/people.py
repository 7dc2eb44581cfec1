"""Users of a server that runs in this process."""

from noisepost_server.store import users


def key_for(api, role, name=None):
    """Makes a user, who is by default called after the role."""
    return users.add(api.server.database, name or role, role, "test")


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def sign_in(page, key):
    """In the browser, as a person does."""
    page.goto("/sign-in")
    page.get_by_label("Your key").fill(key)
    page.get_by_role("button", name="Sign in").click()
    page.get_by_role("button", name="Sign out").wait_for()
