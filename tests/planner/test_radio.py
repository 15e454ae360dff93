import tomllib
from dataclasses import replace

import numpy as np
import pytest

from planner import InputError, Radio, plan
from planner.radio import RADIOS, as_radio, battery_joules

OWN = """send_joules_per_bit = 2e-7
receive_joules_per_bit = 1e-7
header_bytes = 4
payload_bytes = 32
bits_per_second = 1000
"""
LIKE = 'like = "cc2420"\n'


def test_the_named_radios_follow_from_their_currents():
    cc2420 = RADIOS["cc2420"]
    slow = RADIOS["lora-sf12"]
    assert cc2420.send_joules_per_bit == pytest.approx(0.209e-6, abs=5e-10)
    assert cc2420.receive_joules_per_bit == pytest.approx(0.226e-6, abs=5e-10)
    assert cc2420.header_bytes + cc2420.payload_bytes == 127 + 6
    assert slow.send_joules_per_bit == pytest.approx(3.3 * 0.029 / 250)


@pytest.mark.parametrize(
    ("name", "milliseconds"),
    [("lora-sf7", [46.3, 61.7, 118.0, 368.9]), ("lora-sf12", [1155, 1483, 2793, 12_984])],
)
def test_loras_time_on_air_is_semtechs(name, milliseconds):
    radio = RADIOS[name]
    for payload, expected in zip([1, 10, 51, 222], milliseconds, strict=True):
        starts = np.arange(0, payload, radio.payload_bytes)
        packets = np.diff([*starts, payload]) + radio.header_bytes
        assert 1000 * radio.air_seconds(packets).sum() == pytest.approx(expected, rel=1e-3)


def test_a_file_may_change_some_figures_of_a_named_radio(tmp_path):
    text = 'like = "lora-sf7"\nvolts = 3\n[mac]\nsleep-watts = 0\n[lora]\nspreading_factor = 9\n'
    (tmp_path / "mine.toml").write_text(text)
    radio = as_radio(tmp_path / "mine.toml")
    assert (radio.name, radio.volts, radio.lora.spreading_factor) == ("mine", 3, 9)
    assert radio.mac == replace(RADIOS["lora-sf7"].mac, sleep_watts=0)
    assert radio.slot_seconds > RADIOS["lora-sf7"].slot_seconds


@pytest.mark.parametrize("name", RADIOS)
def test_a_files_keys_can_state_all_of_a_named_radio(name):
    assert as_radio(RADIOS[name].record()) == Radio(**RADIOS[name].record()) == RADIOS[name]


def test_a_file_without_a_mac_keeps_the_ideal_link_layer():
    assert plan("path:nodes=2", mse=0.1, radio=tomllib.loads(OWN)).slotframe is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_the_users_own(tmp_path, encoding):
    (tmp_path / "mine.toml").write_text(OWN, encoding=encoding, newline="\r\n")
    assert as_radio(str(tmp_path / "mine.toml")) == Radio(2e-7, 1e-7, 4, 32, 1000, name="mine")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (OWN.replace("header_bytes = 4\n", ""), "lacks header_bytes"),
        (OWN + "heder_bytes = 1", "did you mean 'header_bytes'"),
        (OWN.replace("32", "0"), "payload_bytes must be a whole number from 1"),
        (OWN.replace("= 4", "= 4.5"), "header_bytes must be a whole number"),
        (OWN.replace("2e-7", "-1.0"), "send_joules_per_bit must be a number above zero"),
        (OWN.replace("1e-7", '""'), "receive_joules_per_bit must be a number"),
        (OWN.replace("1000", "nan"), "bits_per_second must be a number"),
        (OWN + "[mac]\nchannels = 2", "lacks offset_seconds"),
        (OWN + "[lora]\nspreading_factor = 7", "needs .mac."),
        (OWN + "mac = 'slotted'", "mac must be a table"),
        ('like = "cc2402"', "did you mean 'cc2420'"),
        (LIKE + "channels = 2", "belongs under .mac."),
        (LIKE + "[mac]\nvolts = 2", "belongs above any table"),
        (LIKE + "[mac]\nchanels = 2", "did you mean 'channels'"),
        (LIKE + "[mac]\ncell_listeners = 4", "slot_seconds must be at least 0.010984"),
        (LIKE + "[mac]\nguard_seconds = 0.005", "offset_seconds must be at least 0.002692"),
        (LIKE + "[mac]\nsleep_watts = -1", "sleep_watts must be a number from zero"),
        (LIKE + "[mac]\nmiss_chance = 0.1", "miss_chance must be at most"),
        (LIKE + "[mac]\nduty_cycle_limit = 10", "duty_cycle_limit must be at most 1"),
        ("send =", "not a radio's TOML file"),
    ],
)
def test_a_bad_file_is_refused_by_key(tmp_path, text, words):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        as_radio(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("given", "joules"),
    [(5, 5), ("27kJ", 27e3), ("2 Wh", 7200), ("1000mAh@1.5V", 5400), ("1Ah", 10_800)],
)
def test_batteries(given, joules):
    assert battery_joules(given, RADIOS["cc2420"]) == pytest.approx(joules)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"radio": "cc2402"}, "did you mean 'cc2420'"),
        ({"minimise": "energy"}, "--minimise energy needs a radio"),
        ({"battery": "1kJ"}, "--battery needs a radio"),
        ({"period": 60}, "--period needs a radio"),
        ({"radio": "cc2420", "period": "soon"}, "--period must be a time"),
        ({"radio": "cc2420", "period": "5m"}, "such as 60s, 15min"),
        ({"radio": "cc2420", "period": 0}, "--period must be a time"),
        ({"radio": "cc2420", "mac": "tsch"}, "--mac must be one of slotted, ideal"),
        ({"radio": "cc2420", "channels": 0}, "--channels must be a whole number from 1"),
        ({"radio": "cc2420", "mac": "ideal", "channels": 2}, "--channels needs --mac slotted"),
        ({"radio": Radio(1, 1, 0, 1, 1), "mac": "slotted"}, "needs figures that the radio"),
        ({"loss": 0.1}, "--loss needs a radio"),
        ({"radio": "cc2420", "minimise": "enrgy"}, "did you mean 'energy'"),
        ({"radio": "cc2420", "loss": 1}, "--loss must be a probability"),
        ({"radio": "cc2420", "samples": 0}, "--samples must be"),
        ({"radio": "cc2420", "battery": "AA"}, "--battery must be a capacity"),
        ({"radio": Radio(1, 1, 0, 1, 1), "battery": "5mAh"}, "needs a voltage"),
        ({"radio": "cc2420", "minimise": "energy", "scheme": "paper"}, "needs a relay plan"),
        ({"radio": "cc2420", "minimise": "energy", "mse": None, "bits": 9}, "an error target"),
        ({"node_weights": [1, -1, 1]}, "node 1 has -1"),
        ({"node_weights": np.zeros(3)}, "all zero"),
        ({"node_weights": [1, 2]}, "needs 3 values"),
        ({"node_weights": [1, 2, 3], "scheme": "choco"}, "needs a relay plan"),
    ],
)
def test_bad_options_name_their_cause(options, words):
    with pytest.raises(InputError, match=words):
        plan("path:nodes=3", **{"mse": 1e-2, **options})
