"""docs/hardware.md says what the code does."""

import re
import tomllib
from pathlib import Path

import msgspec
import pytest

from noisepost.sources.ads1x15 import Ads1x15Config, SupplyConfig, WindConfig
from noisepost.sources.ads1x15.scale import PRESETS
from noisepost.sources.alsa import AlsaConfig
from noisepost.sources.street import StreetConfig
from noisepost.sources.street.scenes import SCENES
from noisepost.terminal.gpio import GpioConfig

PAGE = (Path(__file__).resolve().parents[2] / "docs/hardware.md").read_text(encoding="utf-8")
TABLES = {"source": AlsaConfig | Ads1x15Config | StreetConfig, "gpio": GpioConfig}


def test_every_example_loads():
    examples = re.findall(r"(?s)```toml\n(.*?)```", PAGE)
    loaded = [
        msgspec.convert(keys, TABLES[name]) for text in examples for name, keys in tomllib.loads(text).items()
    ]
    assert {type(section) for section in loaded} == {AlsaConfig, Ads1x15Config, StreetConfig, GpioConfig}


@pytest.mark.parametrize(
    "section", [AlsaConfig, Ads1x15Config, SupplyConfig, WindConfig, StreetConfig, GpioConfig]
)
def test_every_key_is_there(section):
    assert [key for key in section.__struct_fields__ if not re.search(rf"[`.\n]{key}\b", PAGE)] == []


def test_every_preset_is_there_and_every_scene_with_its_figures():
    assert all(f"| `{name}` |" in PAGE for name in PRESETS)
    for name, scene in SCENES.items():
        cells = re.search(rf"(?m)^\| `{name}`[^|]*\|(.*)", PAGE)[1].split("|")[:5]
        assert list(map(float, cells)) == list(vars(scene).values())[:5]
