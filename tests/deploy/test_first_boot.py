"""A cloned card's first boot, under a scratch root."""

import pytest

from deploy.first_boot import CARD, RESULT, Card
from noisepost.errors import InputError
from noisepost.terminal.config import load_config
from tests.support.processes import require

MASTER = """terminal = "elm"  # its name
state_dir = "../../var/lib/noisepost"
[source]
kind = "alsa"
device = "default"
full_scale_db = 120.0
[mqtt]
url = "mqtts://127.0.0.1"
username = "elm"
password_file = "elm.password"
"""


@pytest.fixture
def card(tmp_path):
    files = {
        "etc/noisepost/noisepost.toml": MASTER,
        "etc/noisepost/elm.password": "elm's",
        "etc/hosts": "127.0.0.1 localhost\n127.0.1.1 elm\n",
        "etc/machine-id": "1234\n",
        "var/lib/noisepost/outbox": "elm's reports",
        "var/log/journal/1234/system.journal": "",
        "boot/firmware/oak.crt": "certificate",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    return Card(tmp_path)


@pytest.mark.parametrize(
    ("name", "encoding"), [(CARD, "utf-8"), (CARD, "utf-8-sig"), (f"{CARD}.txt", "utf-16")]
)
def test_a_clone_takes_its_own_name_keys_and_state(card, name, encoding):
    wishes = 'terminal = "Große Eiche"\r\n[mqtt]\r\npassword = "acorn"\r\ncert_file = "oak.crt"\r\n'
    (card.boot / name).write_bytes(wishes.encode(encoding))
    assert card.take_up()
    config = load_config(card.config)
    assert (config.terminal, config.mqtt.username) == ("Große Eiche",) * 2
    assert (config.mqtt.password_file.read_text(), config.mqtt.cert_file.read_text()) == (
        "acorn\n",
        "certificate",
    )
    assert config.mqtt.password_file.stat().st_mode & 0o777 == 0o640
    assert {path.name for path in card.folder.iterdir()} == {"noisepost.toml", "mqtt.password", "oak.crt"}
    assert "# its name" in card.config.read_text()
    assert not list(config.state_dir.iterdir())
    assert (card.root / "var/lib/noisepost.before-1/outbox").read_text() == "elm's reports"
    assert (card.root / "etc/hosts").read_text() == "127.0.0.1 localhost\n127.0.1.1\tgrosse-eiche\n"
    assert len((card.root / "etc/machine-id").read_text()) == 33
    assert not list((card.root / "var/log/journal").iterdir())
    assert [path.name for path in card.boot.iterdir()] == [RESULT]
    assert "`full_scale_db` in [source] is still that of" in (card.boot / RESULT).read_text()


def test_a_clone_gets_new_ssh_host_keys(card):
    require("ssh-keygen", "openssh-client")
    (card.root / "etc/ssh").mkdir()
    (key := card.root / "etc/ssh/ssh_host_ed25519_key").write_text("elm's")
    (card.boot / CARD).write_text('terminal = "oak"')
    card.take_up()
    assert "PRIVATE KEY" in key.read_text()


def test_a_new_password_under_the_same_name_keeps_the_state(card):
    (card.boot / CARD).write_text('terminal = "elm"\nmqtt.password = "new"')
    assert not card.take_up()
    config = load_config(card.config)
    assert (config.mqtt.password_file.read_text(), (config.state_dir / "outbox").exists()) == ("new\n", True)


def test_another_kind_of_source_replaces_the_old_one_whole(card):
    (card.boot / CARD).write_text('terminal = "oak"\n[source]\nkind = "street"')
    card.take_up()
    assert "device" not in card.config.read_text()


@pytest.mark.parametrize(
    ("wishes", "cause"),
    [
        ("terminal = oak", "quotes"),
        ("", "names no terminal"),
        ('terminal = "a/b"', "terminal"),
        ("terminal = 7", "terminal"),
        ('terminal = "oak"\nintervall = "1h"', "intervall"),
        ('terminal = "oak"\nhostname = "a b"', "hostname"),
        ('terminal = "oak"\nmqtt.password = 1234', "quotes"),
        ('terminal = "oak"\nmqtt.key_file = "oak.key"', "put a file of that name beside"),
    ],
)
def test_a_faulty_file_is_explained_and_the_clone_stays_silent_until_it_is_mended(card, wishes, cause):
    (card.boot / CARD).write_text(wishes)
    with pytest.raises(InputError):
        card.take_up()
    assert cause in (card.boot / RESULT).read_text()
    assert card.unnamed.exists() and card.config.read_text() == MASTER
    (card.boot / CARD).write_text('terminal = "oak"')
    assert card.take_up() and not card.unnamed.exists()


def test_a_template_with_no_file_says_what_it_lacks(card):
    card.unnamed.touch()
    with pytest.raises(InputError, match=f"has no {CARD}"):
        card.take_up()
    assert card.unnamed.exists()
