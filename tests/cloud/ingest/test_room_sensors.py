import pytest

from wearsplit_cloud.home_assistant.sensors import parse_reading


@pytest.mark.parametrize(
    ("payload", "is_on"),
    [
        (b"ON", True),
        (b"true", True),
        (b"closed", False),
        (b'{"battery":100,"contact":true,"linkquality":87}', False),
        (b'{"battery_low":false,"contact":false,"tamper":false}', True),
        (b'{"contact":"open"}', True),
        (b'{"illuminance":12,"occupancy":true}', True),
        (b' {"occupancy":null,"presence":false}', False),
        (b'{"state":"ON","power":1800}', True),
    ],
)
def test_words_and_the_json_of_zigbee2mqtt_are_read_as_they_are_meant(payload, is_on):
    assert parse_reading("door", payload, 0).on is is_on


@pytest.mark.parametrize(
    "payload", [b'{"temperature":21}', b'{"contact":', b'{"a":' * 5000, b'{"state":[1]}', b"{\xff"]
)
def test_a_message_without_a_state_is_refused_with_what_would_do(payload):
    with pytest.raises(ValueError, match="ON or OFF, or JSON with one of contact"):
        parse_reading("door", payload, 0)
