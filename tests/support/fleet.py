"""Many simulated devices in one process, each on its own TLS connection with its own login."""

import selectors
import ssl
import time

import numpy as np
from paho.mqtt import client as mqtt

from support.backend import batch_of
from support.signals import KNOWN, routine
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.protocol import messages


def day_of_batches(model, seed, count, size=12):
    rng = np.random.default_rng(seed)
    steps = [(str(rng.choice([*KNOWN, "waving"])), 35) for _ in range(2 * count + 1)]
    codes = Pipeline(model.plan).push(routine(steps, seed=seed)[0])
    return [
        batch_of(codes[first : first + size], model.plan, first)
        for first in range(0, count * size, size)
    ]


class Device:
    """Keeps one batch in flight, and sends it again when no acknowledgement comes."""

    def __init__(self, config, batches, context):
        self.config, self.waiting, self.sent_at = config, list(batches), None
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, config.device)
        self.client.username_pw_set(config.broker.username, config.broker.password)
        self.client.tls_set_context(context)
        self.client.on_connect = lambda *_: self.client.subscribe(
            messages.topic(config.device, "down")
        )
        self.client.on_subscribe = lambda *_: self.send()
        self.client.on_message = self.hear
        self.client.connect(config.broker.host, config.broker.port, 600)

    def send(self):
        self.sent_at = time.monotonic() if self.waiting else None
        if self.waiting:
            self.client.publish(messages.topic(self.config.device, "up"), self.waiting[0].encode())

    def hear(self, client, _, message):
        if self.waiting and messages.Ack.decode(message.payload[2:]).end == self.waiting[0].end:
            self.waiting.pop(0)
            self.send()


def run_fleet(configs, days, half_way=lambda: None, seconds=240):
    """Returns the seconds from the last connection until everything was acknowledged."""
    context = ssl.create_default_context(cadata=configs[0].broker.ca)
    devices = [Device(config, day, context) for config, day in zip(configs, days, strict=True)]
    total, began, checked = sum(map(len, days)), time.monotonic(), 0
    with selectors.DefaultSelector() as selector:
        for device in devices:
            selector.register(device.client.socket(), selectors.EVENT_READ, device.client)
        while left := sum(len(device.waiting) for device in devices):
            now = time.monotonic()
            assert now < began + seconds, f"{left} batches were never acknowledged"
            if half_way and left < total / 2:
                half_way = half_way()
            for key, _ in selector.select(0.2):
                key.data.loop_read()
                key.data.loop_write()
            if now > checked + 1:
                checked = now
                for device in devices:
                    if device.sent_at and now > device.sent_at + 3:
                        device.send()
    elapsed = time.monotonic() - began
    for device in devices:
        device.client.disconnect()
    return elapsed
