"""The radios that `--radio` knows by name. The page on radios gives each figure's source."""

from planner.radio.figures import Radio
from planner.radio.link_layer import LoRa, SlottedMac


def _cc2420() -> Radio:
    """On a Zolertia Z1, with Contiki-NG's TSCH."""
    volts = 3.0
    rate = 250e3
    mac = SlottedMac(
        slot_seconds=10e-3,
        offset_seconds=2120e-6,
        guard_seconds=2200e-6,
        turnaround_seconds=192e-6,
        ack_delay_seconds=1000e-6,
        ack_wait_seconds=400e-6,
        ack_bytes=19,  # 6 before an enhanced acknowledgement with a time correction
        cell_listeners=3,  # all that fit behind a full frame
        channels=16,
        keep_alive_seconds=60.0,
        sleep_watts=volts * 23e-6,
    )
    # 6 bytes come before a frame of 127, of which short addresses and the checksum take 11.
    return Radio(
        volts * 17.4e-3 / rate, volts * 18.8e-3 / rate, 17, 116, rate, volts, "cc2420", mac
    )


def _sx1276(factor: int, rate: float, payload: int, guard: float, keep_alive: float) -> Radio:
    """At +13 dBm, with LoRaWAN's overhead and the rules of Europe's 868 MHz band."""
    volts = 3.3
    header = 13
    turnaround = 1e-3
    mac = SlottedMac(
        offset_seconds=turnaround + guard / 2,
        guard_seconds=guard,
        turnaround_seconds=turnaround,
        ack_delay_seconds=1.0,
        ack_wait_seconds=guard,
        ack_bytes=header,
        cell_listeners=3,
        channels=3,
        keep_alive_seconds=keep_alive,
        sleep_watts=volts * 2e-6,
        duty_cycle_limit=0.01,
    )
    send = volts * 29e-3 / rate
    receive = volts * 10.8e-3 / rate
    return Radio(send, receive, header, payload, rate, volts, f"lora-sf{factor}", mac, LoRa(factor))


RADIOS = {
    radio.name: radio
    for radio in (
        _cc2420(),
        # A guard is LoRaWAN's receive window, of 24 and of 6 symbols. Clocks that drift as under
        # Contiki-NG's TSCH use up its margin in the time between keep-alives.
        _sx1276(7, rate=5470, payload=222, guard=24.576e-3, keep_alive=540.0),
        _sx1276(12, rate=250, payload=51, guard=196.608e-3, keep_alive=1780.0),
    )
}
