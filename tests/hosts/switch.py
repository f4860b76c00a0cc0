"""The only link between the hosts. It has no other port, so there is no way out."""

import os
import random
import select
import threading
import time
from collections import deque
from contextlib import suppress

BROADCAST = 0xFF  # the last byte of that address; a host's ends in its number


class Switch:
    """Passes frames between the hosts' network devices, late, or not at all."""

    def __init__(self, devices):
        self.devices = devices  # by host
        self.chance = random.Random(0)
        self.dropped = 0
        self.heal()
        self.is_on = True
        self.thread = threading.Thread(target=self._pass_frames, daemon=True)
        self.thread.start()

    def heal(self):
        self.delay = 0.0  # seconds, each way
        self.loss = 0.0  # the share of frames
        self.parted = set()  # pairs of hosts

    def part(self, one, other):
        self.parted |= {(one, other), (other, one)}

    def close(self):
        self.is_on = False
        self.thread.join()
        for device in self.devices.values():
            os.close(device)

    def _pass_frames(self):
        senders = {device: host for host, device in self.devices.items()}
        under_way = deque()
        while self.is_on:
            pause = max(under_way[0][0] - time.monotonic(), 0) if under_way else 0.1
            for device in select.select(list(senders), [], [], pause)[0]:
                frame = os.read(device, 2**16)
                due = time.monotonic() + self.delay
                under_way += [(due, host, frame) for host in self._reached(senders[device], frame)]
            while under_way and under_way[0][0] <= time.monotonic():
                _, host, frame = under_way.popleft()
                with suppress(OSError):
                    os.write(self.devices[host], frame)

    def _reached(self, sender, frame):
        for host in self.devices.keys() - {sender}:
            if frame[5] not in (host, BROADCAST):
                continue
            if (sender, host) in self.parted or self.chance.random() < self.loss:
                self.dropped += 1
            else:
                yield host
