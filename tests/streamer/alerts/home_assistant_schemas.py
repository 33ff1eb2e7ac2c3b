"""Run by a Python that has Home Assistant: checks discovery messages, given as JSON by topic."""

import asyncio
import json
import sys
from importlib import import_module

from homeassistant.components.mqtt.discovery import TOPIC_MATCHER
from homeassistant.core import HomeAssistant


async def check(messages):
    HomeAssistant(".")
    for topic, config in messages.items():
        platform = TOPIC_MATCHER.fullmatch(topic.removeprefix("homeassistant/"))["component"]
        accepted = import_module(f"homeassistant.components.mqtt.{platform}").DISCOVERY_SCHEMA(
            config
        )
        assert config.keys() <= accepted.keys(), f"{topic} has keys that are passed over"
    print(len(messages))


asyncio.run(check(json.load(sys.stdin)))
